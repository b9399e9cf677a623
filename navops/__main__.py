from navops.cli.main import main

main()
