package shipper_test

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/internal/search/indexdb"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/shipper"
)

func openIndex(t *testing.T, o indexdb.Options) *indexdb.DB {
	o.Patient, o.Log = true, slog.New(slog.DiscardHandler)
	db := Must(indexdb.Open(o))
	t.Cleanup(func() { _ = db.Close() })
	return db
}

// awaitIndexed bears with a database that is away for a while.
func awaitIndexed(t *testing.T, db *indexdb.DB, want []string) {
	t.Helper()
	Eventually(t, "the index has its events", func() bool {
		found, _, err := db.List(ctx, search.Filter{}, indexdb.Page{Limit: 1000})
		return err == nil && len(found) >= len(want)
	})
	Equal(t, "indexed", indexed(db), want)
}

func TestAnIndexThatIsDamagedOrLostStopsNoOtherSink(t *testing.T) {
	server, client, run := setUp(t)
	dir := filepath.Join(t.TempDir(), "disk")
	path := filepath.Join(dir, "index.db")
	events := run.Many(3)
	other := &sink{}
	ship := func() (*running, *indexdb.DB) {
		db := openIndex(t, indexdb.Options{Path: path})
		return begin(t, server.URL, shipper.Options{}, shipper.Route{Name: "index", Sink: db}, shipper.Route{Name: "other", Sink: other}), db
	}
	r, db := ship()
	client.Send(events[0])
	awaitIndexed(t, db, events[:1])
	Check(t, errors.Join(r.stop(), db.Close()))

	Check(t, os.WriteFile(path, []byte(strings.Repeat("not a database ", 500)), 0o600))
	r, db = ship()
	r.log.Await(t, "and it is rebuilt")
	client.Send(events[1])
	other.await(t, events[:2]...)
	Equal(t, "problem", Must(r.Status(ctx, "index")).Sinks[0].Problem, shipper.NotAttached)
	Check(t, os.Remove(path))
	awaitIndexed(t, db, events[:2])

	// Under a running shipper, with no event to make it notice.
	Check(t, os.RemoveAll(dir))
	Eventually(t, "the file is back", func() bool { return len(Must(filepath.Glob(path))) == 1 })
	client.Send(events[2])
	awaitIndexed(t, db, events)
	Equal(t, "on disk", indexed(openIndex(t, indexdb.Options{Path: path, Guest: true})), events)
	Equal(t, "gaps", r.gaps(), nil)
}

func TestAnIndexWithAnotherIdentityStopsNoOtherSink(t *testing.T) {
	server, client, run := setUp(t)
	events := run.Many(2)
	first, second := openIndex(t, indexdb.Options{Path: filepath.Join(t.TempDir(), "a.db")}), openIndex(t, indexdb.Options{Path: filepath.Join(t.TempDir(), "b.db")})
	r := start(t, server.URL, shipper.Route{Name: "index", Sink: first})
	client.Send(events[0])
	awaitIndexed(t, first, events[:1])

	rival := begin(t, server.URL, shipper.Options{}, shipper.Route{Name: "index", Sink: second})
	rival.log.Await(t, "another shipper is using the name")
	Check(t, r.stop())
	awaitIndexed(t, second, events[:1])
	Check(t, rival.stop())

	other := &sink{}
	r = begin(t, server.URL, shipper.Options{}, shipper.Route{Name: "index", Sink: first}, shipper.Route{Name: "other", Sink: other})
	r.log.Await(t, "--replace index")
	client.Send(events[1])
	other.await(t, events...)
	Check(t, r.stop())
	start(t, server.URL, shipper.Route{Name: "index", Sink: first, Replace: true})
	awaitIndexed(t, first, events)
}

func TestInteropAFailoverToACopyThatLagsLeavesNoHole(t *testing.T) {
	t.Parallel()
	for name, eventsFollow := range map[string]bool{"under traffic": true, "in a quiet spell": false} {
		t.Run(name, func(t *testing.T) {
			primary := NewPostgres(t).Start()
			server, client, run := setUp(t)
			events := run.Many(4)
			db := openIndex(t, indexdb.Options{URL: primary.URL("postgres")})
			r := start(t, server.URL, shipper.Route{Name: "index", Sink: db})
			client.Send(events[0])
			awaitIndexed(t, db, events[:1])
			lagging := primary.Copy()
			client.Send(events[1:3]...)
			awaitIndexed(t, db, events[:3])

			primary.Stop()
			if eventsFollow {
				client.Send(events[3])
			} else {
				events = events[:3]
			}
			lagging.Addr = primary.Addr
			lagging.Start()
			awaitIndexed(t, db, events)
			Contains(t, r.log.String(), "no longer has the position")
			Equal(t, "gaps", r.gaps(), nil)
		})
	}
}

func TestInteropTheIndexLeavesADemotedPrimary(t *testing.T) {
	old := NewPostgres(t).Start()
	server, client, run := setUp(t)
	events := run.Many(2)
	nextAddr := FreeAddr(t)
	db := openIndex(t, indexdb.Options{URL: strings.Replace(old.URL("postgres"), old.Addr, old.Addr+","+nextAddr, 1)})
	r := start(t, server.URL, shipper.Route{Name: "index", Sink: db})
	client.Send(events[0])
	awaitIndexed(t, db, events[:1])

	next := old.Copy()
	old.Demote()
	client.Send(events[1])
	r.log.Await(t, "delivery fails")
	awaitIndexed(t, db, events[:1]) // searches go on while there is no primary
	next.Addr = nextAddr
	next.Start()
	awaitIndexed(t, db, events)
}

func TestInteropTheIndexBehindPgBouncer(t *testing.T) {
	postgres := NewPostgres(t).Start()
	server, client, run := setUp(t)
	url := strings.Replace(postgres.URL("postgres"), postgres.Addr, postgres.PgBouncer(), 1)
	var events []string
	for range 3 { // each shipper gets server connections that the one before has used
		db := openIndex(t, indexdb.Options{URL: url})
		r := start(t, server.URL, shipper.Route{Name: "index", Sink: db})
		for range 5 {
			events = append(events, run.Next())
			client.Send(events[len(events)-1])
			awaitIndexed(t, db, events)
		}
		Check(t, errors.Join(r.stop(), db.Close()))
		Equal(t, "log", r.log.String(), "")
	}
}

func TestInteropTheIndexNeedsCreateOnlyAtItsFirstStart(t *testing.T) {
	postgres := NewPostgres(t).Start()
	server, client, run := setUp(t)
	postgres.Exec("postgres", "CREATE ROLE shipper LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC")
	url := strings.Replace(postgres.URL("postgres"), "test@", "shipper@", 1)
	_, err := indexdb.Probe(ctx, indexdb.Options{URL: url})
	Fails(t, err, "grant it CREATE")

	Must(openIndex(t, indexdb.Options{URL: postgres.URL("postgres")}).Checkpoint(ctx))
	postgres.Exec("postgres", "GRANT SELECT ON ALL TABLES IN SCHEMA public TO shipper")
	_, err = indexdb.Probe(ctx, indexdb.Options{URL: url})
	Fails(t, err, "may not write")

	postgres.Exec("postgres", "GRANT INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO shipper")
	Contains(t, Must(indexdb.Probe(ctx, indexdb.Options{URL: url})), "PostgreSQL ")
	db := openIndex(t, indexdb.Options{URL: url})
	start(t, server.URL, shipper.Route{Name: "index", Sink: db})
	events := run.Many(2)
	client.Send(events...)
	awaitIndexed(t, db, events)
}

func TestInteropTheIndexReadsItsPasswordFileAgain(t *testing.T) {
	t.Parallel()
	postgres := NewPostgres(t).Start()
	postgres.Exec("postgres", "CREATE ROLE shipper LOGIN SUPERUSER PASSWORD 'new'")
	postgres.AskForPassword("shipper")
	file := filepath.Join(t.TempDir(), "pgpass")
	Check(t, os.WriteFile(file, []byte("*:*:*:shipper:old\n"), 0o600))
	db := openIndex(t, indexdb.Options{URL: strings.Replace(postgres.URL("postgres"), "test@", "shipper@", 1) + "&passfile=" + file})
	_, err := db.Checkpoint(ctx)
	Fails(t, err, "password authentication failed")

	Check(t, os.WriteFile(file, []byte("*:*:*:shipper:new\n"), 0o600))
	Must(db.Checkpoint(ctx))
}

func TestInteropAnIndexWithoutItsTablesIsRebuilt(t *testing.T) {
	postgres := NewPostgres(t).Start()
	server, client, run := setUp(t)
	db := openIndex(t, indexdb.Options{URL: postgres.URL("postgres")})
	r := start(t, server.URL, shipper.Route{Name: "index", Sink: db})
	events := run.Many(2)
	client.Send(events...)
	awaitIndexed(t, db, events)

	postgres.Exec("postgres", "DROP TABLE events CASCADE")
	r.log.Await(t, "drop the index's other tables too")
	awaitProblems(t, map[string]shipper.SinkProblem{"index": shipper.Failing}, r.Shipper)
	postgres.Exec("postgres", "DROP TABLE payloads, headers, checkpoint, slogtrail_migrations")
	awaitIndexed(t, db, events)
}
