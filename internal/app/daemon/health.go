package daemon

import (
	"context"
	"fmt"
	"strings"

	"github.com/slogtrail/slogtrail/internal/app/backfill"
	"github.com/slogtrail/slogtrail/shipper"
)

// health is the shipper's status, with what only the daemon knows. The API, the page and the metrics all show this.
type health struct{ *daemon }

func (h health) Ready() bool {
	return h.shipper.Ready() && len(h.openSinks()) == len(h.config().Sinks)
}

func (h health) Status(ctx context.Context, sinks ...string) (shipper.Status, error) {
	if len(sinks) == 0 {
		sinks = h.config().SinkNames()
	}
	status, err := h.shipper.Status(ctx, sinks...)
	if err != nil {
		return status, err
	}
	if err := h.reloadError.Load(); err != nil {
		status.Warnings = append(status.Warnings, fmt.Sprintf("the latest reload failed, so the old configuration is running: %v", *err))
	}
	if err := h.fileError.Load(); err != nil {
		status.Warnings = append(status.Warnings, fmt.Sprintf("a file cannot be used, so its old content still counts: %v", *err))
	}
	if keys := h.pendingKeys.Load(); keys != nil && len(*keys) > 0 {
		status.Warnings = append(status.Warnings, "these changes count only after a restart: "+strings.Join(*keys, ", "))
	}
	for _, s := range h.openSinks() {
		if index, ok := s.route.Sink.(*backfill.Index); ok && index.IsRebuilding() {
			status.Warnings = append(status.Warnings, fmt.Sprintf("the index %s is being rebuilt from the archive, and may lack older events", s.Name))
		}
	}
	return status, nil
}
