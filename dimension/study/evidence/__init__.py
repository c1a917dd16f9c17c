"""Everything that a report needs solved, beyond the plan itself."""
