"""The workbench: pages made on the server, and forms that call the API as the commands do."""
