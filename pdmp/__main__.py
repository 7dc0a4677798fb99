from pdmp.cli.main import main

raise SystemExit(main())
