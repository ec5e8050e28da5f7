site_name: Spanwise
strict: true
use_directory_urls: false
theme: { name: readthedocs, highlightjs: false }
hooks: [docs/from_code.py]
exclude_docs: |
  *.py
  __pycache__/
validation: { omitted_files: warn, unrecognized_links: warn, anchors: warn }
nav:
  - index.md
  - Guide:
      [guide/install.md, guide/tutorial.md, guide/concepts.md, guide/inputs.md, guide/planning.md, guide/results.md,
       guide/next-year.md]
  - In China: [tutorial-chinese-register.md, quickstart.zh.md]
  - Reference:
      [study.md, inputs.md, hazard.md, planning.md, programme.md, questions.md, results.md, files.md, exports.md, api.md, workbench.md,
       all-commands.md, all-keys.md, all-names.md]
  - An engineer's evidence: [evidence.md, responses.md, curves.md, time-history.md, bridge-file.md, records.md]
  - Methods:
      [decisions.md, method.md, network.md, optimiser.md, congestion.md, bridge-model.md, fitting.md, system-fragility.md,
       ageing.md, fuzzy.md, traffic-capacity.md]
  - Validation: [validation.md, hindcast.md, measurements.md, clauses.md, equations.md, time-history-checks.md]
  - Hosting and development: [service.md, uploads.md, architecture.md, development.md]
