"""Tables in any format, read as rows whose cells go by role. Start at `table`; `output` writes."""
