package jsonl_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/jsonl"
)

func ExampleOpen() {
	dir := must(os.MkdirTemp("", "example"))
	defer os.RemoveAll(dir)
	archive, err := jsonl.Open(jsonl.Options{Dir: filepath.Join(dir, "archive"), Retention: -1})
	if err != nil {
		panic(err)
	}
	defer archive.Close()

	// Given to a shipper as a Route's Sink, it gets batches like this one.
	e := must(shipper.ParseEvent([]byte(`{"time":"2026-01-02T03:04:05Z","id":"e-1","action":"auth.login","outcome":"success","service":"api"}`)))
	e.Position = shipper.Position{Seq: 1, Stored: e.Time.Add(time.Millisecond)}
	fmt.Println(archive.Write(context.Background(), &shipper.Batch{Events: []shipper.Event{e}, End: e.Position}))
	for _, path := range must(filepath.Glob(filepath.Join(dir, "archive", "audit-*"))) {
		fmt.Println(filepath.Base(path))
	}
	// Output:
	// <nil>
	// audit-2026-01-02.jsonl
	// audit-2026-01-02.seal
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
