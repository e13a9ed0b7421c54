#!/usr/bin/env bash
# Runs the tests in sanitised_tests.txt with the C++ under the address and undefined-behaviour
# sanitisers. It works in a copy, so that the checkout keeps its own compiled modules.
# shellcheck source=.ci/common.sh
. "$(dirname "$0")/common.sh"

use_development_venv
make_scratch
git ls-files -z | tar --null -T - -c | tar -x -C "$scratch"
mapfile -t tests < <(grep '^tests/' .ci/sanitised_tests.txt)
cd "$scratch"

read -ra includes < <(python -m pybind11 --includes)
# Without optimising, it compiles in half the time. Line numbers are all that a report needs.
flags=(-std=c++17 -O0 -g1 -shared -fPIC -fvisibility=hidden -D_GLIBCXX_ASSERTIONS)
flags+=("-fsanitize=address,undefined" -fno-sanitize-recover=all)
for source in kaldi_dur/csrc/*.cpp; do
  g++ "${flags[@]}" "${includes[@]}" "$source" -o "kaldi_dur/_$(basename "$source" .cpp).so"
done

# Python is neither built with the sanitiser nor linked to the C++ library, which it needs for
# exceptions. Python's own allocations would be reported as leaks.
LD_PRELOAD="$(g++ -print-file-name=libasan.so) $(g++ -print-file-name=libstdc++.so)"
export LD_PRELOAD ASAN_OPTIONS=detect_leaks=0 PYTHONPATH=$scratch KALDI_DUR_DATA=none
python -c 'from kaldi_dur import _native; print(_native.__file__)' | grep -F "$scratch" ||
  die "Python does not load the sanitised modules"
# A report ends the process, so pytest must not be holding standard error.
pytest -m "" --capture=sys -rfEs "${tests[@]}" "$@"
