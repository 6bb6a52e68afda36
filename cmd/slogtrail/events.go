package main

import (
	"context"
	"encoding/csv"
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
	if output == "csv" {
		return csvPrinter(), nil
	}
	format, ok := lineFormats[output]
	if !ok {
		return nil, errors.New("--output: expected table, jsonl or csv")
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

// csvPrinter prints the header with the first page, so that a search which fails prints nothing.
func csvPrinter() func([]json.RawMessage) error {
	out := csv.NewWriter(os.Stdout)
	first := true
	return func(events []json.RawMessage) error {
		var records [][]string
		if first {
			records = append(records, search.CSVHeader)
			first = false
		}
		for _, line := range events {
			records = append(records, search.CSVRecord(line))
		}
		return out.WriteAll(records)
	}
}
