package webhook

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/shipper"
)

func elasticFormat(*Sink) (format, error) {
	return format{
		contentType: "application/x-ndjson", tokenScheme: "ApiKey", maxEvents: 1000, maxBytes: 5_000_000,
		reshape: listClientsNames, entry: elasticEntry, join: concatenate, read: readElastic,
	}, nil
}

// listClientsNames turns the headers and the query of a payload into lists of keys and values. Elasticsearch
// makes a field of each key, so a client that invents names could use up the index's fields, or nest them too deep.
func listClientsNames(doc []byte) []byte {
	if !gjson.GetBytes(doc, "payload").Exists() {
		return doc
	}
	for _, path := range []string{"payload.request.headers", "payload.request.query", "payload.response.headers", "payload.response.query"} {
		object := gjson.GetBytes(doc, path)
		if !object.IsObject() {
			continue
		}
		var pairs []string
		object.ForEach(func(name, value gjson.Result) bool {
			pairs = append(pairs, fmt.Sprintf(`{"key":%s,"value":%s}`, name.Raw, event.AppendString(nil, value.String())))
			return true
		})
		list := "[" + strings.Join(pairs, ",") + "]"
		doc = slices.Concat(doc[:object.Index], []byte(list), doc[object.Index+len(object.Raw):])
	}
	return doc
}

// elasticEntry uses create, which data streams demand and which makes a resend harmless.
func elasticEntry(dst []byte, e *shipper.Event, doc []byte) []byte {
	dst = append(dst, `{"create":{"_id":`...)
	dst = event.AppendString(dst, e.ID)
	dst = append(dst, "}}\n{"...)
	if !gjson.GetBytes(doc, `\@timestamp`).Exists() {
		dst = member(dst, "@timestamp", e.Time.UTC().Format(event.TimeLayout))
	}
	dst = append(dst, doc[1:]...) // after its own opening brace
	return append(dst, '\n')
}

type bulkReply struct {
	Items []map[string]struct {
		Status       int    `json:"status"`
		FailureStore string `json:"failure_store"`
		Error        struct{ Type, Reason string }
	}
}

// readElastic reads the result of each item, since a bulk request answers 200 even when items fail.
func readElastic(ctx context.Context, r *reply, n int) verdict {
	if r.code/100 != 2 {
		return readStatus(ctx, r, n)
	}
	var bulk bulkReply
	decoded := decode(r, &bulk)
	if !decoded || len(bulk.Items) != n {
		return r.notFrom("the _bulk API")
	}
	v := verdict{items: make([]item, n)}
	for i, byAction := range bulk.Items {
		result := byAction["create"]
		reason := fmt.Sprintf("%d %s: %s", result.Status, result.Error.Type, result.Error.Reason)
		switch {
		case result.FailureStore == "used":
			v.items[i] = item{itemRefused, "the document was refused and put in the failure store"}
		case result.Status/100 == 2, result.Status == http.StatusConflict: // a conflict is a resend that is stored already
		case result.Status == http.StatusBadRequest && result.Error.Type != "index_closed_exception":
			v.items[i] = item{itemRefused, reason}
		default:
			v.items[i].state = itemUnsent
			if v.err == nil {
				v.err = bulkItemError(r.about(reason), result.Status)
			}
		}
	}
	return v
}

// bulkItemError is the error of an item that failed for another reason than its content.
func bulkItemError(r *reply, status int) error {
	if status == http.StatusTooManyRequests || status >= 500 {
		return r.temporary().err
	}
	return r.misconfigured("check that the index exists, takes writes, and that the user has create_doc").err
}
