"""Reading results: a value is read as the user meant it, or the evaluation fails."""
