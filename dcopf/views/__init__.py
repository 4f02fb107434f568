"""What the pictures show, and in which colours. The plots and the report both draw from here."""
