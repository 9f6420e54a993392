"""GNPy's formats: the network JSON, the service requests, and the workbook that holds both."""
