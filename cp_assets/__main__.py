from cp_assets.cli.main import main

main()
