# Example Prometheus rules. The slogaudit_* metrics come from each application, through auditprom, and from the shipper.
#
# increase() misses what a process counts before its first scrape, such as a gap that it finds as it starts. So the rules
# on counters also look for a series that is new, and for a process that is.
groups:
  - name: slogtrail
    rules:
      - alert: AuditEventsDropped
        expr: >-
          increase(slogaudit_dropped_total[10m]) > 0
          or (slogaudit_dropped_total > 0 unless slogaudit_dropped_total offset 10m)
          or (slogaudit_dropped_total > 0 and on (job, instance) time() - process_start_time_seconds < 600)
        annotations: {summary: "{{ $labels.instance }} dropped audit events; an audit.gap has their numbers"}
      - alert: AuditEventsWaiting
        expr: slogaudit_oldest_queued_age_seconds > 120
        annotations: {summary: "{{ $labels.instance }} cannot reach the stream; its log names the cause"}
      - alert: AuditEventsOnlyInMemory
        expr: increase(slogaudit_unspooled_total[5m]) > 0
        for: 10m
        annotations: {summary: "The spool of {{ $labels.instance }} is stalled, full or broken, so a crash would lose events"}
      - alert: AuditEventsUnclassified
        expr: >-
          increase(slogaudit_unclassified_total[10m]) > 0
          or (slogaudit_unclassified_total > 0 unless slogaudit_unclassified_total offset 10m)
          or (slogaudit_unclassified_total > 0 and on (job, instance) time() - process_start_time_seconds < 600)
        annotations: {summary: "{{ $labels.instance }} logs actions that its catalog lacks; see slogtrail query --action audit.unclassified"}
      - alert: AuditEventsInvalid
        expr: >-
          increase(slogaudit_invalid_total[10m]) > 0
          or (slogaudit_invalid_total > 0 unless slogaudit_invalid_total offset 10m)
          or (slogaudit_invalid_total > 0 and on (job, instance) time() - process_start_time_seconds < 600)
        annotations: {summary: "{{ $labels.instance }} logs records that break its catalog; the events' violations name them"}
      - alert: AuditShipperNotReady
        expr: slogtrail_ready == 0 or absent(slogtrail_ready)
        for: 2m
        annotations: {summary: "The shipper is down or cannot reach NATS"}
      - alert: AuditShipperDown
        # One of several: it cannot be scraped, or has left service discovery within the hour.
        expr: >-
          up == 0 and on (job, instance) last_over_time(slogtrail_ready[7d])
          or count by (job) (slogtrail_ready) < max_over_time(count by (job) (slogtrail_ready)[1h:1m])
        for: 2m
        annotations: {summary: "A shipper of {{ $labels.job }} is gone, and its archive gets no events"}
      - alert: AuditReloadFailed
        expr: slogtrail_reload_failed == 1
        annotations: {summary: "{{ $labels.instance }} runs its old configuration, and would not start with the new one"}
      - alert: AuditStreamRefusesEvents
        expr: slogtrail_stream_ok == 0
        for: 2m
        annotations: {summary: "The stream is full, missing or out of reach, so events wait in the producers; see slogtrail status"}
      - alert: AuditStreamNearlyFull
        expr: slogtrail_stream_nearly_full == 1
        for: 10m
        annotations: {summary: "The stream has used four fifths of its room; see slogtrail status"}
      - alert: AuditSinkNotOK
        expr: slogtrail_sink_ok == 0 unless slogtrail_sink_stuck == 1
        for: 5m
        annotations: {summary: "{{ $labels.sink }} is not attached, fails or is faulty; see slogtrail status"}
      - alert: AuditSinkStuck
        expr: slogtrail_sink_stuck == 1
        for: 5m
        annotations: {summary: "{{ $labels.sink }} takes no events; see slogtrail status"}
      - alert: AuditSinkFarBehind
        expr: slogtrail_sink_oldest_age_seconds > 86400
        annotations: {summary: "{{ $labels.sink }} is a day behind, and the stream's retention will overtake it"}
      - alert: AuditSinkMissedEvents
        expr: >-
          increase(slogtrail_sink_gaps_total[10m]) > 0
          or (slogtrail_sink_gaps_total > 0 unless slogtrail_sink_gaps_total offset 10m)
          or (slogtrail_sink_gaps_total > 0 and on (job, instance) time() - process_start_time_seconds < 600)
        annotations: {summary: "{{ $labels.sink }} lacks events; see audit.gap"}
      - alert: AuditDeadLetters
        expr: slogtrail_sink_dead_letters > 0
        annotations: {summary: "Messages were set aside for {{ $labels.sink }}; see slogtrail deadletter list"}
      - alert: AuditArchiveDisturbed
        expr: slogtrail_archive_integrity_faults_total > 0
        annotations: {summary: "The archive {{ $labels.sink }} was not as the shipper left it; run slogtrail verify"}
      - alert: AuditArchiveFailsVerification
        expr: slogtrail_archive_verification_faults > 0
        annotations: {summary: "The archive {{ $labels.sink }} has faults; slogtrail status names the first"}
      - alert: AuditArchiveNotVerified
        expr: time() - slogtrail_archive_verified_timestamp_seconds > 3 * 86400
        for: 6h
        annotations: {summary: "The archive {{ $labels.sink }} has not been verified for three days"}
