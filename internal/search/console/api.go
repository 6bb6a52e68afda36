package console

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"

	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/internal/search/indexdb"
)

const (
	defaultLimit = 50
	maxLimit     = 500
	maxTop       = 50
)

// EventPage is the reply of GET /v1/events.
type EventPage struct {
	Events     []json.RawMessage `json:"events"`
	Count      int               `json:"count"`
	NextCursor string            `json:"nextCursor"`
}

func (c *console) events(k *call) error {
	limit, limitErr := k.count("limit", defaultLimit)
	offset, offsetErr := k.count("offset", 0)
	ascending, orderErr := k.ascending()
	if err := errors.Join(limitErr, offsetErr, orderErr); err != nil {
		return err
	}
	events, next, err := c.list(k, k.filter, indexdb.Page{
		Limit: min(cmp.Or(limit, defaultLimit), maxLimit), Offset: offset, Ascending: ascending, Cursor: k.params.Get("cursor"),
	})
	if err != nil {
		return err
	}
	c.recordRead(k, "search")
	return reply(k.w, http.StatusOK, EventPage{events, len(events), next})
}

func (c *console) list(k *call, f search.Filter, p indexdb.Page) (events []json.RawMessage, next string, err error) {
	err = c.query(k, func(ctx context.Context) (err error) {
		events, next, err = c.Index.List(ctx, f, p)
		return err
	})
	return events, next, err
}

func (c *console) event(k *call) error {
	var event []byte
	err := c.query(k, func(ctx context.Context) (err error) {
		event, err = c.Index.Get(ctx, k.r.PathValue("id"), k.filter)
		return err
	})
	if err != nil {
		return err
	}
	if event == nil {
		return &refusal{http.StatusNotFound, "the index has no event with that id"}
	}
	c.recordRead(k, "event")
	return reply(k.w, http.StatusOK, json.RawMessage(event))
}

func (c *console) request(k *call) error {
	id := k.r.PathValue("requestId")
	events, next, err := c.list(k, k.filter.With(search.RequestID, id), indexdb.Page{Limit: search.MaxTraceEvents, Ascending: true})
	if err != nil {
		return err
	}
	if len(events) == 0 {
		return &refusal{http.StatusNotFound, "the index has no event with that request id"}
	}
	c.recordRead(k, "request")
	trace := search.NewTrace(id, events)
	trace.Truncated = next != ""
	return reply(k.w, http.StatusOK, trace)
}

func (c *console) stats(k *call) error {
	top, err := k.count("top", 10)
	if err != nil {
		return err
	}
	var stats *indexdb.Stats
	err = c.query(k, func(ctx context.Context) (err error) {
		stats, err = c.Index.Stats(ctx, k.filter, min(top, maxTop))
		return err
	})
	if err != nil {
		return err
	}
	c.recordRead(k, "stats")
	return reply(k.w, http.StatusOK, stats)
}

func (c *console) status(k *call) error {
	if k.token.Workspace != "" {
		return &refusal{http.StatusForbidden, "the sinks' status counts all workspaces, so it needs an admin token"}
	}
	status, err := c.Shipper.Status(k.r.Context())
	if err != nil {
		return &refusal{http.StatusServiceUnavailable, "the stream cannot be read: " + err.Error()}
	}
	return reply(k.w, http.StatusOK, status)
}
