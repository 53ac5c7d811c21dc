"""Files for users to keep: pictures, numbers and the report."""
