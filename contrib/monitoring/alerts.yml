# Prometheus alerts for Larder. They expect the scrape job to be named "larder".
groups:
  - name: larder
    rules:
      - alert: LarderDown
        expr: up{job="larder"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer"
          description: "Clients that use it cannot download. See the daemon's messages."

      - alert: LarderDiskOutOfOrder
        expr: larder_disks_out_of_order > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has a disk that takes no writes"
          description: "Nothing new is cached there. The daemon's messages name the disk and the error."

      - alert: LarderDiskErrors
        expr: >-
          increase(larder_spool_errors_total[10m])
          + increase(larder_spool_damaged_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} finds errors or damage on a disk"
          description: "Damaged objects are fetched again. Check the disk."

      - alert: LarderDiskSlow
        expr: increase(larder_spool_slow_reads_total[10m]) > 5
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} gives up on reads from a disk"
          description: "Requests go to origins in place of the cache. Check the disk's load."

      - alert: LarderHitsSlow
        expr: >-
          histogram_quantile(0.9, rate(larder_first_byte_seconds_bucket{result="hit"}[10m])) > 2.5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is slow to answer hits"
          description: "A tenth of hits wait over 2.5 s, for the disk or for an origin to confirm them."

      - alert: LarderOriginsFailing
        expr: >-
          rate(larder_origin_failures_total[10m]) > 0.2 * rate(larder_origin_requests_total[10m])
          and increase(larder_origin_failures_total[10m]) > 20
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} fails in over a fifth of its fetches"
          description: "Check the uplink and the name servers. `larderctl tail error` shows the hosts."

      - alert: LarderParentDown
        expr: increase(larder_parent_failures_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot reach a parent"
          description: "The daemon's messages name it."

      - alert: LarderOutOfDescriptors
        expr: increase(larder_accept_pauses_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has run out of descriptors"
          description: "New clients wait. Raise the limit on open files."

      - alert: LarderReloadFailed
        expr: increase(larder_reload_failures_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has refused a configuration"
          description: "The old one is still in force. `larder --check` says what is wrong."

      - alert: LarderLogLinesLost
        expr: increase(larder_log_lines_lost_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is losing lines of its access log"
          description: "The log's disk is full, or its reader is too slow."

      - alert: LarderCARefused
        expr: increase(larder_ca_refusals_total[10m]) > 10
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has clients that refuse its CA"
          description: "They cannot reach inspected hosts. `larderctl stats` names them."

      - alert: LarderOffline
        expr: larder_offline == 1
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.instance }} has been offline for an hour"
          description: "`larderctl offline off` ends that."

      - alert: LarderWouldDeny
        expr: increase(larder_would_deny_total[1h]) > 0
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.instance }} has a report_only rule that objects to requests"
          description: "`larderctl stats` shows them among the recent denials."
