"""The frame and style of the page. It runs no script and loads nothing."""

from string import Template

PAGE = Template("""\
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,">
<title>$title</title>
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2430; background: white;
  max-width: 940px; margin: 0 auto; padding: 1.2em 1em 3em; overflow-wrap: anywhere; }
h1 { font-size: 1.6em; margin: 0; }
h2 { font-size: 1.2em; margin: 1.8em 0 0.4em; border-bottom: 1px solid #d8dce3; }
p { margin: 0.5em 0; }
a, summary { color: #1666b0; cursor: pointer; }
nav a { display: inline-block; margin-right: 0.9em; font-size: 0.9em; }
code { font-size: 0.9em; display: inline-block; }
.verdict { font-size: 1.1em; background: #eaf2fa; padding: 0.6em 0.9em; border-radius: 6px; }
.aside, figcaption, th { color: #5b6270; }
figcaption, th { font-size: 0.9em; font-weight: normal; }
figure { margin: 0.8em 0; break-inside: avoid; }
figure svg { display: block; width: 100%; min-width: 640px; height: auto; }
.wide { overflow-x: auto; }
table { border-collapse: collapse; width: 100%; }
th, td { text-align: left; vertical-align: top; padding: 0.25em 0.6em; }
.totals { white-space: nowrap; }
.totals th, .totals td { text-align: right; border-bottom: 1px solid #d8dce3; }
.totals th:first-child { text-align: left; }
.pair { display: flex; flex-wrap: wrap; gap: 0.6em 2em; margin: 0.8em 0; }
.pair > div { flex: 1 1 22em; min-width: 0; overflow-x: auto; }
.ranking caption { text-align: left; font-weight: bold; padding: 0 0.6em; }
.ranking th, .ranking td { border-bottom: 1px solid #eceef2; padding: 0.15em 0.6em; }
.ranking th + th, .ranking td + td { text-align: right; white-space: nowrap; }
.changes { table-layout: fixed; }
.changes tbody th { background: #f3f4f7; }
.changes tbody th b { color: #1f2430; margin-right: 0.8em; }
.changes tbody td { border-top: 1px solid #eceef2; }
.word { display: inline-block; vertical-align: top; margin: 0 0.9em 0.2em 0; }
.word small { display: block; color: #5b6270; font-size: 0.75em; }
.right { color: #17693a; }
.wrong { color: #b3261e; }
.wrong > bdi { text-decoration: underline wavy 1px; text-underline-offset: 2px; }
.bar { display: block; position: relative; height: 5px; margin: 4px 0 2px; }
.bar i { position: absolute; left: 0; height: 5px; background: currentColor; opacity: 0.45;
  print-color-adjust: exact; }
.bar u { position: absolute; top: -2px; height: 9px; border-left: 2px solid #1f2430; }
.sentences th { width: 11em; }
.sentences td, .sentences th { border-top: 1px solid #eceef2; line-height: 1.9; }
mark, .pause { border-radius: 4px; padding: 0.1em 0.3em; print-color-adjust: exact; }
del, .unreached { color: #767d8a; }
del { text-decoration-color: #b3261e; }
.pause.added { background: #fbdcd7; }
mark { background: #ffe9a3; color: inherit; }
.pause { background: #e4e7ec; color: #414753; font-size: 0.8em; white-space: nowrap;
  direction: ltr; unicode-bidi: isolate; }
summary { margin: 0.5em 0; }
</style>
</head>
<body>
<h1>$heading</h1>
$summary
<nav>$links</nav>
$sections
<p class="aside">Made by kaldi-dur $version.</p>
</body>
</html>
""")
