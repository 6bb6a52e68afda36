package daemon

import (
	"context"
	"net/http"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/shipper"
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
	all := sender{out: out}
	all.flag("ready", "1 while NATS is reachable and every sink is attached or on standby.", health(c).Ready())
	all.flag("reload_failed", "1 while the latest reload of the configuration has failed.", c.reloadError.Load() != nil)
	for _, s := range c.shipper.Stats() {
		all.of(s.Name).stats(s)
	}
	for _, s := range c.openSinks() {
		if a, ok := s.route.Sink.(archive); ok {
			all.of(s.Name).archive(a)
		}
		local, isOpen := s.route.Sink.(*jsonl.Archive)
		if settings, ok := s.Settings.(*config.Archive); ok && isOpen {
			all.of(s.Name).verification(local.Verification(), settings.VerifyEvery >= 0)
		}
	}
	status, err := c.status()
	all.flag("stream_ok", "1 while the stream can be reached and takes events.", err == nil && status.Problem == "")
	if err == nil {
		all.status(status)
		return
	}
	for _, name := range c.config().SinkNames() {
		all.of(name).sinkOK(false)
	}
}

func (c collector) status() (shipper.Status, error) {
	if !c.nc.IsConnected() {
		return shipper.Status{}, nats.ErrDisconnected
	}
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	return health(c).Status(ctx)
}

// sender sends metrics that have the same labels.
type sender struct {
	out    chan<- prometheus.Metric
	labels prometheus.Labels
}

func (s sender) of(sink string) sender { return sender{s.out, prometheus.Labels{"sink": sink}} }

func (s sender) send(kind prometheus.ValueType, name, help string, value float64) {
	s.out <- prometheus.MustNewConstMetric(prometheus.NewDesc("slogtrail_"+name, help, nil, s.labels), kind, value)
}

func (s sender) counter(name, help string, n uint64) {
	s.send(prometheus.CounterValue, name, help, float64(n))
}

func (s sender) gauge(name, help string, value float64) {
	s.send(prometheus.GaugeValue, name, help, value)
}

func (s sender) flag(name, help string, holds bool) {
	s.gauge(name, help, map[bool]float64{true: 1}[holds])
}

func (s sender) stats(sink shipper.SinkStats) {
	s.counter("sink_delivered_total", "Events that the sink has taken.", sink.Delivered)
	s.counter("sink_failures_total", "Attempts to deliver that failed.", sink.Failures)
	s.counter("sink_dead_lettered_total", "Messages that this process set aside.", sink.DeadLettered)
	s.counter("sink_discarded_total", "Events that the receiver dropped without naming them.", sink.Discarded)
	s.counter("sink_shortened_total", "Events that were cut to fit the receiver.", sink.Shortened)
	s.counter("sink_gaps_total", "The audit.gap events recorded for the sink.", sink.Gaps)
	s.flag("sink_attached", "1 while this process reads the stream for the sink.", sink.Attached)
	s.flag("sink_failing", "1 while the latest attempt to attach or to deliver has failed.", sink.Error != "")
	s.flag("sink_standby", "1 while another shipper holds the sink.", sink.Standby)
}

func (s sender) archive(a archive) {
	s.counter("archive_integrity_faults_total", "The audit.integrity events since the start.", a.Faults())
	s.counter("archive_resends_total", "Events left out because the archive held them already.", a.Resends())
}

func (s sender) verification(v shipper.Verification, verifies bool) {
	if verifies || !v.Time.IsZero() {
		s.gauge("archive_verified_timestamp_seconds", "When the latest verification ended; 0 before the first.", float64(max(v.Time.Unix(), 0)))
		s.gauge("archive_verification_faults", "The faults that it found.", float64(v.Faults))
	}
}

func (s sender) status(status shipper.Status) {
	s.gauge("stream_messages", "Messages in the stream.", float64(status.Messages))
	s.gauge("stream_bytes", "Bytes in the stream.", float64(status.Bytes))
	s.gauge("stream_limit_bytes", "How large the stream can grow; 0 if that is not known.", float64(status.LimitBytes))
	s.flag("stream_full", "1 while the stream refuses events for lack of room.", status.Full)
	s.flag("stream_nearly_full", "1 while the stream has used four fifths of its room, or more.", status.NearlyFull)
	s.gauge("leftover_sinks", "Sinks that have a consumer, but that no running shipper has.", float64(len(status.Leftovers)))
	for _, sink := range status.Sinks {
		s := s.of(sink.Name)
		s.sinkOK(sink.Problem == "")
		s.gauge("sink_backlog", "Messages that the sink has yet to pass.", float64(sink.Backlog))
		s.gauge("sink_oldest_age_seconds", "How long the oldest of them has waited.", sink.OldestAgeSeconds)
		s.gauge("sink_dead_letters", "The sink's messages in the dead-letter stream.", float64(sink.DeadLetters))
		s.flag("sink_stuck", "1 while events wait and the sink fails or has not moved for a minute.", sink.Stuck)
	}
}

func (s sender) sinkOK(holds bool) {
	s.flag("sink_ok", "1 while slogtrail status finds no problem with the sink.", holds)
}
