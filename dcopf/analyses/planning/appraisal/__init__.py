"""What a design costs and saves, from audited schedules."""
