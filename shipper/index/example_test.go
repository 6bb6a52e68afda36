package index_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/index"
)

func ExampleOpen() {
	dir := must(os.MkdirTemp("", "example"))
	defer os.RemoveAll(dir)
	x, err := index.Open(index.Options{Path: filepath.Join(dir, "index.db")})
	if err != nil {
		panic(err)
	}
	defer x.Close()

	// Given to a shipper as a Route's Sink, it gets batches like this one.
	ctx := context.Background()
	e := must(shipper.ParseEvent([]byte(`{"time":"2026-01-02T03:04:05Z","id":"e-1","action":"auth.login","outcome":"success","service":"api"}`)))
	e.Position = shipper.Position{Seq: 7, Stored: e.Time}
	fmt.Println(x.Write(ctx, &shipper.Batch{Events: []shipper.Event{e}, End: e.Position}))
	fmt.Println(must(x.Checkpoint(ctx)).Position.Seq)
	// Output:
	// <nil>
	// 7
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
