"""Two classes and one server, where a second-class arrival may jump into the first buffer."""
