from tests.service.fixtures import api, database_url, idle_service, receiver, service

__all__ = ["api", "database_url", "idle_service", "receiver", "service"]
