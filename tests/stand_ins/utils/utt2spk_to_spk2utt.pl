#!/usr/bin/env bash
awk '{ keys[$2] = keys[$2] " " $1 } END { for (name in keys) print name keys[name] }' "$1" | sort
