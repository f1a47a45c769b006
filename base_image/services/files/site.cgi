from files_site.main import main

main()
