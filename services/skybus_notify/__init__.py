"""Sends alerts to phones, chats and webhooks through apprise."""
