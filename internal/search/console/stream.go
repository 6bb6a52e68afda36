package console

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/slogtrail/slogtrail/internal/event/catalog"
	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/internal/search/indexdb"
	"github.com/slogtrail/slogtrail/slogaudit"
)

const (
	tailPoll      = 200 * time.Millisecond
	tailKeepAlive = 15 * time.Second
)

// takeSlot returns how to give the slot back. No tenant can use up another's.
func (c *console) takeSlot(k *call) (func(), error) {
	own, _ := c.streams.LoadOrStore(k.token.Workspace, make(chan struct{}, maxStreams))
	slots := own.(chan struct{})
	select {
	case slots <- struct{}{}:
		return func() { <-slots }, nil
	default:
		return nil, &refusal{http.StatusTooManyRequests, fmt.Sprintf("%d exports and tails are open already", maxStreams)}
	}
}

// send writes and flushes the next part of a reply, unless the token has been revoked since.
func (c *console) send(k *call, part *bytes.Buffer) error {
	if t, err := c.identify(k.r); t == nil {
		return errors.Join(errors.New("the token is no longer valid"), err)
	}
	controller := http.NewResponseController(k.w)
	_ = controller.SetWriteDeadline(time.Now().Add(writeTimeout))
	if _, err := part.WriteTo(k.w); err != nil {
		return err
	}
	return controller.Flush()
}

// export reads page by page, so it holds neither the result nor a long transaction.
func (c *console) export(k *call) error {
	format := k.params.Get("format")
	contentType := "application/x-ndjson"
	switch format {
	case "", "ndjson", "jsonl":
		format = "ndjson"
	case "csv":
		contentType = "text/csv; charset=utf-8"
	default:
		return &search.ParamError{Param: "format", Err: errors.New("expected ndjson or csv")}
	}
	ascending, err := k.ascending()
	if err != nil {
		return err
	}
	release, err := c.takeSlot(k)
	if err != nil {
		return err
	}
	defer release()

	var part bytes.Buffer
	table := csv.NewWriter(&part)
	page := indexdb.Page{Limit: 1000, Ascending: ascending, Payloads: format == "ndjson"}
	for first := true; first || page.Cursor != ""; first = false {
		ctx, cancel := k.context()
		events, next, err := c.Index.List(ctx, k.filter, page)
		cancel()
		if first {
			recordErr := c.recordExport(k)
			if err := errors.Join(err, recordErr); err != nil {
				return err
			}
			k.w.Header().Set("Content-Type", contentType)
			k.w.Header().Set("Content-Disposition", `attachment; filename="audit.`+format+`"`)
			if format == "csv" {
				_ = table.Write(search.CSVHeader) // a buffer takes all
			}
		}
		for _, event := range events {
			if format == "csv" {
				_ = table.Write(search.CSVRecord(event))
			} else {
				part.Write(append(event, '\n'))
			}
		}
		table.Flush()
		if err == nil {
			err = c.send(k, &part)
		}
		if err != nil {
			c.Log.Warn("an export was broken off", "error", err)
			panic(http.ErrAbortHandler) // so that no client takes it for whole
		}
		page.Cursor = next
	}
	return nil
}

// recordExport uses Emit, which is never coalesced: each export is in the trail.
// It is enough that the event is in the spool.
func (c *console) recordExport(k *call) error {
	ctx, cancel := context.WithTimeout(k.r.Context(), 100*time.Millisecond)
	defer cancel()
	err := c.Audit.Emit(ctx, "the trail was exported", catalog.Read.Attr(k.read("export")))
	if errors.Is(err, slogaudit.ErrQueueFull) || errors.Is(err, slogaudit.ErrClosed) {
		return &refusal{http.StatusServiceUnavailable, "the export cannot be recorded now, so it is refused"}
	}
	return nil
}

// tail sends events as they reach the index, as server-sent events. It polls the index
// and does not read the stream, so the filters mean what they mean in a search.
func (c *console) tail(k *call) error {
	release, err := c.takeSlot(k)
	if err != nil {
		return err
	}
	defer release()
	cursor := k.r.Header.Get("Last-Event-ID")
	var part bytes.Buffer
	var lastSent time.Time
	for first := true; ; first = false {
		ctx, cancel := k.context()
		arrivals, next, more, err := c.Index.Tail(ctx, k.filter, cursor)
		cancel()
		switch {
		case errors.Is(err, indexdb.ErrCursor):
			return &search.ParamError{Param: "Last-Event-ID", Err: errors.New("not one that this index gave")}
		case err != nil && first:
			return err
		case err != nil:
			return nil // the client reconnects, and is told then
		case first:
			c.recordRead(k, "tail")
			k.w.Header().Set("Content-Type", "text/event-stream")
			k.w.Header().Set("X-Accel-Buffering", "no")
		}
		for _, a := range arrivals {
			fmt.Fprintf(&part, "id: %s\ndata: %s\n\n", a.Cursor, a.Event)
		}
		if part.Len() == 0 && time.Since(lastSent) > tailKeepAlive { // an id alone lets a client resume before any event
			fmt.Fprintf(&part, "id: %s\n\n", next)
		}
		cursor = next
		if part.Len() > 0 {
			lastSent = time.Now()
			if err := c.send(k, &part); err != nil {
				return nil // the client has gone, or may no longer listen
			}
		}
		if !more {
			select {
			case <-time.After(tailPoll):
			case <-k.r.Context().Done():
				return nil
			}
		}
	}
}
