"""What people and other systems touch: command line, observer, web page, gateways."""
