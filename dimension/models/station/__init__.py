"""The station: any number of classes and servers, and a service that is never interrupted."""
