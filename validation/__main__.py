"""`python -m validation [topic ...]`: run the long statistical checks, by default all."""

import importlib
import pkgutil
import sys

import validation

if __name__ == "__main__":
    topics = [module.name for module in pkgutil.iter_modules(validation.__path__) if module.name[0] != "_"]
    if unknown := set(sys.argv[1:]) - set(topics):
        sys.exit(f"no check {', '.join(sorted(unknown))}; choose from {', '.join(topics)}")
    failed = []
    for topic in sys.argv[1:] or topics:
        print(f"\n== {topic}", flush=True)
        if not importlib.import_module(f"validation.{topic}").main():
            failed.append(topic)
    sys.exit(f"\nFailed: {', '.join(failed)}" if failed else 0)
