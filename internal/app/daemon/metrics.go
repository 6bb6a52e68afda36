package daemon

import (
	"context"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/slogtrail/slogtrail/shipper/jsonl"
	"github.com/slogtrail/slogtrail/slogaudit/auditprom"
)

func (d *daemon) metrics() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		auditprom.NewCollector(d.handler), collector{d},
	)
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4})
}

type collector struct{ *daemon }

// Describe says nothing: which metrics there are depends on whether NATS answers.
func (collector) Describe(chan<- *prometheus.Desc) {}

// Collect sends the process's own counters, and then what the server knows, if it answers in time.
func (c collector) Collect(out chan<- prometheus.Metric) {
	const counter, gauge = prometheus.CounterValue, prometheus.GaugeValue
	var labels prometheus.Labels
	send := func(kind prometheus.ValueType, name, help string, value float64) {
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc("slogtrail_"+name, help, nil, labels), kind, value)
	}
	flag := map[bool]float64{true: 1}

	send(gauge, "ready", "1 while NATS is reachable and every sink is attached or on standby.", flag[c.shipper.Ready()])
	for _, s := range c.shipper.Stats() {
		labels = prometheus.Labels{"sink": s.Name}
		send(counter, "sink_delivered_total", "Events that the sink has taken.", float64(s.Delivered))
		send(counter, "sink_failures_total", "Attempts to deliver that failed.", float64(s.Failures))
		send(counter, "sink_dead_lettered_total", "Messages that this process set aside.", float64(s.DeadLettered))
		send(counter, "sink_discarded_total", "Events that the receiver dropped without naming them.", float64(s.Discarded))
		send(counter, "sink_gaps_total", "The audit.gap events recorded for the sink.", float64(s.Gaps))
		send(gauge, "sink_failing", "1 while the latest attempt has failed.", flag[s.Error != ""])
		send(gauge, "sink_standby", "1 while another shipper holds the sink.", flag[s.Standby])
	}
	for _, r := range c.routes {
		if archive, ok := r.Sink.(*jsonl.Archive); ok {
			labels = prometheus.Labels{"sink": r.Name}
			send(counter, "archive_integrity_faults_total", "The audit.integrity events since the start.", float64(archive.Faults()))
			send(counter, "archive_resends_total", "Events left out because the archive held them already.", float64(archive.Resends()))
			if v := archive.Verification(); !v.Time.IsZero() {
				send(gauge, "archive_verified_timestamp_seconds", "When the latest verification ended.", float64(v.Time.Unix()))
				send(gauge, "archive_verification_faults", "The faults that it found.", float64(v.Faults))
			}
		}
	}
	if !c.nc.IsConnected() {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	status, err := c.shipper.Status(ctx)
	if err != nil {
		return
	}
	labels = nil
	send(gauge, "stream_messages", "Messages in the stream.", float64(status.Messages))
	send(gauge, "stream_bytes", "Bytes in the stream.", float64(status.Bytes))
	for _, s := range status.Sinks {
		labels = prometheus.Labels{"sink": s.Name}
		send(gauge, "sink_backlog", "Messages that the sink has yet to pass.", float64(s.Backlog))
		send(gauge, "sink_oldest_age_seconds", "How long the oldest of them has waited.", s.OldestAgeSeconds)
		send(gauge, "sink_dead_letters", "The sink's messages in the dead-letter stream.", float64(s.DeadLetters))
		send(gauge, "sink_stuck", "1 while events wait and the sink fails or has not moved for a minute.", flag[s.Stuck])
	}
}
