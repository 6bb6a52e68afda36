package console

import (
	"bytes"
	"context"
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
	own, _ := c.streams.LoadOrStore(k.token.Workspace, make(semaphore, maxStreams))
	slots := own.(semaphore)
	select {
	case slots <- struct{}{}:
		return slots.release, nil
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

// exportFormat is a value of the parameter format.
type exportFormat struct{ contentType, extension string }

var (
	asNDJSON = exportFormat{"application/x-ndjson", "ndjson"}
	asCSV    = exportFormat{"text/csv; charset=utf-8", "csv"}

	exportFormats = map[string]exportFormat{"": asNDJSON, "ndjson": asNDJSON, "jsonl": asNDJSON, "csv": asCSV, "excel": asCSV}
)

// export reads page by page, so it holds neither the result nor a long transaction.
func (c *console) export(k *call) error {
	format, ok := exportFormats[k.params.Get("format")]
	if !ok {
		return &search.ParamError{Param: "format", Err: errors.New("expected ndjson, csv or excel")}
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
	table := search.NewCSV(&part, k.params.Get("format") == "excel")
	page := indexdb.Page{Limit: 4000, Ascending: ascending, Payloads: format == asNDJSON}
	for first := true; first || page.Cursor != ""; first = false {
		events, next, err := c.list(k, k.filter, page)
		if first {
			recordErr := c.recordExport(k)
			if err := errors.Join(err, recordErr); err != nil {
				return err
			}
			k.w.Header().Set("Content-Type", format.contentType)
			k.w.Header().Set("Content-Disposition", `attachment; filename="audit.`+format.extension+`"`)
		}
		if format == asCSV {
			_ = table.Write(events) // a buffer takes all
		} else {
			for _, event := range events {
				part.Write(event)
				part.WriteByte('\n')
			}
		}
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
		var arrivals []indexdb.Arrival
		var next string
		var more bool
		err := c.query(k, func(ctx context.Context) (err error) {
			arrivals, next, more, err = c.Index.Tail(ctx, k.filter, cursor)
			return err
		})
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
