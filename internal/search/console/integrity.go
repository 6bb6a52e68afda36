package console

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"github.com/slogtrail/slogtrail/internal/search/indexdb"
)

// Integrity is the reply of GET /v1/integrity: how far the absence of events can be trusted.
type Integrity struct {
	// Verified has each archive that has been verified. It is nil if NATS cannot be asked.
	Verified  []Verified    `json:"verified"`
	Gaps      []indexdb.Gap `json:"gaps"`
	Truncated bool          `json:"truncated,omitempty"`
	// KeptSince is set if the range begins or ends before the index's retention.
	KeptSince time.Time `json:"keptSince,omitzero"`
	// BehindSeconds is the age of the oldest event that the index has yet to take.
	BehindSeconds float64 `json:"behindSeconds,omitempty"`
}

// Verified is an archive's latest verification.
type Verified struct {
	Time    time.Time `json:"time"`
	Intact  bool      `json:"intact"`
	Sink    string    `json:"sink,omitempty"`
	Problem string    `json:"problem,omitempty"`
}

func (c *console) integrity(k *call) error {
	var body Integrity
	err := c.query(k, func(ctx context.Context) (err error) {
		body.Gaps, body.Truncated, err = c.Index.Gaps(ctx, k.filter.Since, k.filter.Until)
		return err
	})
	if err != nil {
		return err
	}
	if start := cmp.Or(k.filter.Since, k.filter.Until); !start.IsZero() && start.Before(c.Index.KeptSince()) {
		body.KeptSince = c.Index.KeptSince()
	}
	if status, err := c.Shipper.Status(k.r.Context()); err == nil {
		body.Verified = []Verified{}
		for _, sink := range status.Sinks {
			if sink.Name == c.IndexName {
				body.BehindSeconds = sink.OldestAgeSeconds
			}
			if v := sink.Verified; !v.Time.IsZero() {
				body.Verified = append(body.Verified, Verified{Time: v.Time, Intact: v.Faults == 0, Sink: sink.Name, Problem: v.Problem})
			}
		}
	}
	if k.token.Workspace != "" {
		body.keepTimes(c.IndexName)
	}
	return reply(k.w, http.StatusOK, body)
}

// keepTimes leaves what a tenant may know. Nobody can tell whose events were lost,
// so it learns when its own may be missing from the index, and not how many there were.
func (i *Integrity) keepTimes(index string) {
	for at, v := range i.Verified {
		i.Verified[at] = Verified{Time: v.Time, Intact: v.Intact}
	}
	gaps := []indexdb.Gap{}
	for _, gap := range i.Gaps {
		if gap.Sink == "" || gap.Sink == index {
			gaps = append(gaps, indexdb.Gap{Since: gap.Since, Until: gap.Until})
		}
	}
	i.Gaps = gaps
}
