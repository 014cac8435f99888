<?xml version='1.0' encoding='utf-8'?>
<testsuites tests="1" failures="0" errors="0" skipped="0">
  <testsuite tests="1" failures="0" errors="0" skipped="0" name="kept">
    <testcase classname="kept.compare" name="Comparison of poor with good">
      <system-out>poor is invalid where good was valid on about 51.3% of the conditions, with 1 confirmed counterexample. That is within the 90.0% allowed.
With 95% confidence at most 69.7% has regressed (4 of the audit's 10 random conditions did).
Estimated shares: regressed 51.3% (51.3% to 55.9%), improved under 0.01% (0% to 4.6%), unchanged 48.7% (39.6% to 48.8%).
Region 1, about 30.0%, lies within road dry and x from 0.2 to 0.79 m.
The worst is x = 0.6814 m, road = dry, where validity fell from 0.01186 to -0.1926: harness replay out 18

Counterexamples, worst first
Conditions | Region | Baseline | Candidate | Repeats | To see it again
x = 0.6814 m, road = dry | 1 | 0.01186 | -0.1926 | 1 | harness replay out 18

The versions
Version | Valid on | Conditions run | Failed | Lowest validity
good | 80.0% | 20 | 0 | -0.01893
poor | 28.7% | 20 | 3 | -0.2491</system-out>
    </testcase>
  </testsuite>
</testsuites>