"""What model and study files are made of: tables and their fields, validated once."""
