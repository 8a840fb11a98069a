"""moto's own server application, unchanged."""

from loopback import serve
from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app

serve(DomainDispatcherApplication(create_backend_app))
