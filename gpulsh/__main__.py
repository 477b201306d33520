from gpulsh.cli.main import main

main()
