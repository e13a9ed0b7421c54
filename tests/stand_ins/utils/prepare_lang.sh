#!/usr/bin/env bash
exec python3 "$(dirname "$0")/prepare_lang.py" "$@"
