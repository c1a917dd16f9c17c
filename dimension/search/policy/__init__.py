"""The best policy of a decision process, with a proved bound. One optimizer serves every kind."""
