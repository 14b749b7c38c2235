"""The aircraft's position: IWG1 packets in flight, and navigation files after it."""
