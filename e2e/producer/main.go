// Command producer is an application for the tests to kill. After each log call
// that took its event, it prints the event's label.
package main

import (
	"context"
	"flag"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/slogtrail/slogtrail/schema/actions"
	"github.com/slogtrail/slogtrail/slogaudit"
)

func main() {
	o := slogaudit.Options{Service: "api", OnError: func(err error) { fmt.Fprintln(os.Stderr, err) }}
	flag.StringVar(&o.URL, "nats", "", "NATS server")
	flag.StringVar(&o.SpoolDir, "spool", "", "spool directory")
	flag.StringVar(&o.ReplicaID, "name", "p", "replica, and the start of each label")
	flag.Int64Var(&o.MaxQueueBytes, "max-queue", 0, "limit of the queue")
	n := flag.Int("n", -1, "events to log; negative for no end")
	rate := flag.Int("rate", 0, "events a second; 0 for no limit")
	end := flag.String("end", "close", "close, or exit without closing")
	pause := flag.Bool("pause", false, "wait for SIGHUP before the first event")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	h, err := slogaudit.New(o)
	if err != nil {
		panic(err)
	}
	if *pause {
		resume := make(chan os.Signal, 1)
		signal.Notify(resume, syscall.SIGHUP)
		fmt.Fprintln(os.Stderr, "paused")
		<-resume
	}
	for i, started := 0, time.Now(); i != *n && ctx.Err() == nil; i++ {
		if *rate > 0 && i%20 == 0 {
			time.Sleep(time.Until(started.Add(time.Duration(i) * time.Second / time.Duration(*rate))))
		}
		label := fmt.Sprintf("%s-%d", o.ReplicaID, i)
		r := slog.NewRecord(time.Now(), slog.LevelInfo, "key issued", 0)
		r.AddAttrs(actions.APIKeyCreate.Success(actions.APIKeyCreateDetails{KeyID: label}))
		if h.Handle(ctx, r) == nil {
			fmt.Println(label)
		}
	}
	fmt.Fprintln(os.Stderr, "logged all")
	if *end == "exit" {
		return
	}
	closing, cancel := context.WithTimeout(context.Background(), 10*time.Minute)
	defer cancel()
	if err := h.Close(closing); err != nil {
		panic(err)
	}
}
