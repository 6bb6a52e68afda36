package webhook

import "github.com/slogtrail/slogtrail/shipper"

// The formats for any HTTP endpoint, which answers by its status code alone.

func ndjsonFormat(*Sink) (format, error) {
	return format{
		contentType: "application/x-ndjson", maxEvents: 1000, maxBytes: 1_000_000, join: concatenate, read: readStatus,
		entry: func(dst []byte, _ *shipper.Event, doc []byte) []byte { return append(append(dst, doc...), '\n') },
	}, nil
}

func jsonFormat(*Sink) (format, error) {
	return format{
		contentType: "application/json", maxEvents: 1000, maxBytes: 1_000_000, join: array, read: readStatus,
		entry: func(dst []byte, _ *shipper.Event, doc []byte) []byte { return append(dst, doc...) },
	}, nil
}
