package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/fsutil"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
)

const archiveDir = "slogtrail-data/archive"

func (s *site) appendTo(path, text string) {
	f := Must(os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0))
	Must(f.WriteString(text))
	Check(s.t, f.Close())
}

// lastFile returns the path of the archive's newest file with the given ending.
func (s *site) lastFile(ending string) string {
	return slices.Max(Must(filepath.Glob(s.path(archiveDir, "audit-*"+ending))))
}

func TestAnInventedEventReachesNoReader(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "").up()
	told := produce(t, s.natsURL(), "-n 3").exits(0).lines()
	s.stop()
	invented := NewRun().Next(func(e *schema.Event) { e.Details = map[string]any{"keyId": "invented"} }) + "\n"
	data := s.lastFile(".jsonl")
	s.appendTo(s.lastFile(".seal"), fmt.Sprintf(`{"n":99,"offset":%d,"length":%d,"sha256":%q,"streamTime":%q}`+"\n",
		Must(os.Stat(data)).Size(), len(invented), seal.Sum([]byte(invented)), time.Now().Format(time.RFC3339)))
	s.appendTo(data, invented)
	const query = "query --asc --limit 0 --archive " + archiveDir
	early := s.command(query).exits(1)
	Equal(t, "found before the shipper has seen it", labels(early.lines()), told)
	Contains(t, early.stderr.String(), "unsealed: ", "left out")

	s.up().awaitArchived("audit.integrity", 2)
	s.caughtUp()
	for _, key := range []string{"", " --key " + archiveDir + ".pub"} {
		found := s.command(query + key).exits(0)
		Equal(t, "found", labels(found.lines()), told)
		Contains(t, found.stderr.String(), "abandoned", "not to be trusted")
	}
	Contains(t, s.command("reindex").exits(0).stderr.String(), "abandoned")
	Equal(t, "indexed", labels(s.indexed()), told)
	verdict := s.command(verifyArchive).exits(0).lines()
	Contains(t, verdict[len(verdict)-1], "OK, intact", "abandoned bytes")

	Check(t, Must(seal.NewKey(fsutil.OS{}, s.path("other.key"))).Publish(fsutil.OS{}, s.path("other.pub")))
	for _, command := range []string{query, "reindex", "trace r-1 --archive " + archiveDir} {
		Contains(t, s.command(command+" --key other.pub").exits(1).stderr.String(), "signed by another key")
	}
	Contains(t, s.command("query --key other.pub").exits(2).stderr.String(), "--archive")
}

func TestTheShipperKeepsWatch(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "sinks: [{name: archive, type: jsonl, verify_every: 50ms}]").up()
	s.awaitArchived("server.start_no_auth", 1)
	awaitStatus := func(code int, parts ...string) {
		t.Helper()
		Eventually(t, fmt.Sprint("status says ", parts), func() bool {
			p := s.command("status")
			return p.wait() == code && !slices.ContainsFunc(parts, func(part string) bool { return p.stdout.Count(part) == 0 })
		})
	}
	awaitStatus(0, "Verified archive at ", ": intact")
	s.awaitPage("/metrics", `slogtrail_archive_verified_timestamp_seconds{sink="archive"} 1`)
	s.awaitPage("/metrics", `slogtrail_archive_verification_faults{sink="archive"} 0`)

	data := Must(os.OpenFile(slices.Min(Must(filepath.Glob(s.path(archiveDir, "*.jsonl")))), os.O_WRONLY, 0))
	Must(data.WriteAt([]byte("3"), int64(len(`{"time":"`))))
	Check(t, data.Close())
	awaitStatus(1, "FAULTY", "FAILED with 1 fault", "altered: "+filepath.Base(data.Name()))
	s.awaitPage("/metrics", `slogtrail_archive_verification_faults{sink="archive"} 1`)
	Equal(t, "in JSON", Pluck([]string{s.command("status --json").exits(1).stdout.String()}, "sinks.0.verified.faults"), []string{"1"})
	s.stop()
	s.up().awaitPage("/metrics", `slogtrail_archive_verification_faults{sink="archive"} 1`)
	s.stop()
	Equal(t, "events", Pluck(Where(s.archived(), "action", "audit.integrity"), "details.reason"), []string{"verification_failed"})
}

func TestTheManualsBackupAndRestore(t *testing.T) {
	t.Parallel()
	h := newHook(t)
	s := newSite(t, "", allSinks(h)).up()
	_, section, _ := strings.Cut(string(Must(os.ReadFile("../docs/archive.md"))), "## Backup and restore")
	blocks := regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(section, 3)
	shell := launch{dir: s.dir, env: []string{"PATH=" + binaries + string(os.PathListSeparator) + os.Getenv("PATH")}}
	step := func(n int) string { return shell.start(t, "sh", "-ec", blocks[n][1]).exits(0).stdout.String() }

	told := produce(t, s.natsURL(), "-n 1000").exits(0).lines()
	s.awaitArchived(issued, 1)
	step(0) // beside a shipper that may be writing
	told = append(told, produce(t, s.natsURL(), "-n 1000").exits(0).lines()...)
	s.caughtUp()
	s.stop()
	s.write("checkpoint.json", Where(h.got(), "action", "audit.checkpoint")[0])

	step(1)
	s.up().awaitArchived("audit.integrity", 1)
	s.caughtUp()
	Contains(t, step(2), "restore from a backup", "were archived again", "OK, intact")
	found := s.command("query --asc --limit 0 --archive " + archiveDir).exits(0)
	Equal(t, "events", labels(found.lines()), told)
}

func TestAGroupThatIsAllowedRaisesNoFault(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", fmt.Sprint("allow_group: ", os.Getegid())).up()
	s.stop()
	s.run(t, "sh", "-ec", fmt.Sprintf("chgrp -R %d slogtrail-data; chmod -R g+rwX slogtrail-data", os.Getegid())) // as Kubernetes does
	s.up().awaitPage("/metrics", `slogtrail_archive_integrity_faults_total{sink="archive"} 0`)
	s.stop()
	Lacks(t, s.stderr.String(), "chmod")
}
