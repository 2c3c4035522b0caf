from stemloom_cli.main import main

main()
