// Command producer is an application for the tests to kill. It prints the label
// of each event as soon as the handler has promised that a kill cannot lose it:
// when its log call returns, unless the spool is stalled or cannot be written.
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

	"github.com/slogtrail/slogtrail/internal/producer/queue"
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
	stall := flag.Duration("stall", 0, "how long SIGHUP stalls the spool's disk, if not pausing")
	flag.Parse()
	if *stall > 0 {
		queue.DefaultDisk = stallingDisk(*stall)
	}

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
	var untold []string
	var inCalls time.Duration
	for i, started := 0, time.Now(); i != *n && ctx.Err() == nil; i++ {
		if *rate > 0 && i%20 == 0 {
			time.Sleep(time.Until(started.Add(time.Duration(i) * time.Second / time.Duration(*rate))))
		}
		label := fmt.Sprintf("%s-%d", o.ReplicaID, i)
		r := slog.NewRecord(time.Now(), slog.LevelInfo, "key issued", 0)
		r.AddAttrs(actions.APIKeyCreate.Success(actions.APIKeyCreateDetails{KeyID: label}))
		unspooled, called := h.Stats().Unspooled, time.Now()
		err := h.Handle(ctx, r)
		inCalls += time.Since(called)
		if err != nil {
			continue
		}
		untold = append(untold, label)
		if h.Stats().Unspooled == unspooled { // events are written in order, so the earlier ones are safe too
			untold = tell(untold)
		}
	}
	fmt.Fprintln(os.Stderr, "logged all; time in log calls:", inCalls)
	if *end == "exit" {
		return
	}
	closing, cancel := context.WithTimeout(context.Background(), 10*time.Minute)
	defer cancel()
	if err := h.Close(closing); err != nil {
		panic(err)
	}
	tell(untold)
}

func tell(labels []string) (none []string) {
	for _, label := range labels {
		fmt.Println(label)
	}
	return labels[:0]
}
