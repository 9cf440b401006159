from _dwjax_command import main

raise SystemExit(main())
