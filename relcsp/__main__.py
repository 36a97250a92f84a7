from relcsp.cli.main import run

run()
