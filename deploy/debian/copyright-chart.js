
Files: usr/bin/couplet usr/share/couplet/page/chart.min.js
Comment: The program holds a copy of Chart.js, with its @kurkle/color, for its page.
Copyright: 2026 The Couplet developers
 2014-2022 Chart.js Contributors
 2022 Jukka Kurkela
License: Expat
