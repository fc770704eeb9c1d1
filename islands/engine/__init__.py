"""Which call comes next, and what each result changes. It has no clock, file or socket."""
