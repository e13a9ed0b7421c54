# conda env create -f environment.yml
# This installs kaldi-dur from this folder, with the programs that decoding audio needs.
name: kaldi-dur
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.14 # the newest Python often lacks wheels of the pip dependencies
  - kaldi>=5.5.1172=cpu*
  - cxx-compiler
  - pip
  - pip:
      - .[audio,report]
