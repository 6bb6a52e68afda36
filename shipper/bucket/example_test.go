package bucket_test

import (
	"context"
	"log"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/bucket"
)

func Example() {
	archive, err := bucket.Open(bucket.Options{
		URL:     "s3://audit/trail", // credentials, region and endpoint come from the environment
		KeyFile: "/run/secrets/archive.key",
		Name:    "cold",
		Lock:    bucket.Lock{Mode: bucket.Compliance, For: 400 * 24 * time.Hour},
	})
	if err != nil {
		log.Fatal(err)
	}
	nc, err := nats.Connect(nats.DefaultURL, nats.MaxReconnects(-1))
	if err != nil {
		log.Fatal(err)
	}
	s, err := shipper.New(nc, shipper.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer archive.Close()
	log.Print(s.Run(context.Background(), shipper.Route{Name: "cold", Sink: archive}))
}
