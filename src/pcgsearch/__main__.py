from pcgsearch.cli.main import main

raise SystemExit(main())
