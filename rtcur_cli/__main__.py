from rtcur_cli.cli import main

main(prog_name="rtcur")
