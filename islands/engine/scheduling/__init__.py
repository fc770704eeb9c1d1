"""Shares the engine's calls among workers."""
