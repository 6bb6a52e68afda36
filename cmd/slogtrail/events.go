package main

import (
	"context"
	"encoding/json"
	"errors"
	"os"

	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/stdout"
)

// lineFormats are the values of --output that print one line for each event.
var lineFormats = map[string]stdout.Format{"": stdout.Auto, "table": stdout.Text, "jsonl": stdout.JSONL, "ndjson": stdout.JSONL}

// eventPrinter returns a function that prints events, a page at a time, as --output says.
func eventPrinter(ctx context.Context, output string) (func([]json.RawMessage) error, error) {
	if output == "csv" || output == "excel" { // the header comes with the first page, so a search that fails prints nothing
		return search.NewCSV(os.Stdout, output == "excel").Write, nil
	}
	format, ok := lineFormats[output]
	if !ok {
		return nil, errors.New("--output: expected table, jsonl, csv or excel")
	}
	sink := stdout.New(os.Stdout, format)
	return func(events []json.RawMessage) error {
		var b shipper.Batch
		for _, line := range events {
			e, err := shipper.ParseEvent(line)
			if err != nil {
				return err
			}
			b.Events = append(b.Events, e)
		}
		return sink.Write(ctx, &b)
	}, nil
}
