from loadstone_tools.cli import main

main()
