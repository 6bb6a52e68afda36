# Example Prometheus rules. The slogaudit_* metrics come from each application, through auditprom, and from the shipper.
groups:
  - name: slogtrail
    rules:
      - alert: AuditEventsDropped
        expr: increase(slogaudit_dropped_total[10m]) > 0
        annotations: {summary: "{{ $labels.instance }} dropped audit events; an audit.gap has their numbers"}
      - alert: AuditEventsWaiting
        expr: slogaudit_oldest_queued_age_seconds > 120
        annotations: {summary: "{{ $labels.instance }} cannot reach the stream; its log names the cause"}
      - alert: AuditEventsOnlyInMemory
        expr: increase(slogaudit_unspooled_total[5m]) > 0
        for: 10m
        annotations: {summary: "The spool of {{ $labels.instance }} is stalled, full or broken, so a crash would lose events"}
      - alert: AuditEventsUnclassified
        expr: increase(slogaudit_unclassified_total[10m]) > 0
        annotations: {summary: "{{ $labels.instance }} logs actions that its catalog lacks; see slogtrail query --action audit.unclassified"}
      - alert: AuditEventsInvalid
        expr: increase(slogaudit_invalid_total[10m]) > 0
        annotations: {summary: "{{ $labels.instance }} logs records that break its catalog; the events' violations name them"}
      - alert: AuditShipperNotReady
        expr: slogtrail_ready == 0 or absent(slogtrail_ready)
        for: 2m
        annotations: {summary: "The shipper is down or cannot reach NATS"}
      - alert: AuditSinkStuck
        expr: slogtrail_sink_stuck == 1
        for: 5m
        annotations: {summary: "{{ $labels.sink }} takes no events; see slogtrail status"}
      - alert: AuditSinkFarBehind
        expr: slogtrail_sink_oldest_age_seconds > 86400
        annotations: {summary: "{{ $labels.sink }} is a day behind, and the stream's retention will overtake it"}
      - alert: AuditSinkMissedEvents
        expr: increase(slogtrail_sink_gaps_total[10m]) > 0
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
