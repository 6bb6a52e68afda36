// Package auditprom exposes a slogaudit handler's counters to Prometheus. It is
// a package of its own so that only those who want Prometheus link it.
package auditprom

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/slogtrail/slogtrail/slogaudit"
)

// NewCollector returns a collector of h.Stats(). To register two, give each a
// label with prometheus.WrapRegistererWith.
func NewCollector(h *slogaudit.Handler) prometheus.Collector {
	return prometheus.CollectorFunc(func(out chan<- prometheus.Metric) {
		s := h.Stats()
		send := func(kind prometheus.ValueType, name, help string, value float64) {
			out <- prometheus.MustNewConstMetric(prometheus.NewDesc("slogaudit_"+name, help, nil, nil), kind, value)
		}
		send(prometheus.CounterValue, "accepted_total", "Audit records that were queued.", float64(s.Accepted))
		send(prometheus.CounterValue, "published_total", "Events that the stream acknowledged.", float64(s.Published))
		send(prometheus.CounterValue, "invalid_total", "Audit records that broke a rule and were repaired.", float64(s.Invalid))
		send(prometheus.CounterValue, "unclassified_total", "Audit records with no known action or no outcome.", float64(s.Unclassified))
		send(prometheus.CounterValue, "dropped_total", "Events that will never arrive.", float64(s.Dropped))
		send(prometheus.CounterValue, "spool_stalls_total", "Times that log calls stopped waiting for the spool's disk.", float64(s.SpoolStalls))
		send(prometheus.CounterValue, "unspooled_total", "Events that only memory held when their log call returned.", float64(s.Unspooled))
		send(prometheus.GaugeValue, "queued_events", "Events that wait for the stream.", float64(s.Queued))
		send(prometheus.GaugeValue, "oldest_queued_age_seconds", "How long the oldest queued event has waited.", s.OldestAge.Seconds())
	})
}
