"""python -m koradmap"""

from koradmap.cli import main

main()
