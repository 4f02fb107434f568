"""A case linearised about a schedule or a power flow, for the audit, dispatch and the analysis."""
