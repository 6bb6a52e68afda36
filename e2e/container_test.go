package e2e

import (
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/tidwall/gjson"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/internal/testkit/s3test"
)

const givenToken = "an-admin-token-from-a-secret"

// asks returns the status with which the site's API answers a token.
func (s *site) asks(token string) int {
	status, _ := fetch("http://"+s.http+"/v1/events?limit=1", "Authorization", "Bearer "+token)
	return status
}

func TestEverythingComesFromTheEnvironment(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "")
	listen, data := s.flags[1], filepath.Join(t.TempDir(), "data")
	s.with("SLOGTRAIL_DATA="+data, "SLOGTRAIL_HTTP="+s.http, "SLOGTRAIL_NATS_LISTEN="+listen, "NATS_TOKEN=s3cret", "SLOGTRAIL_ADMIN_TOKEN="+givenToken+"\n",
		"KEEP=30d", "SLOGTRAIL_CONFIG_YAML=sinks:\r\n  - {name: kept, type: jsonl, retention: ${KEEP}}\r\n  - {name: index, type: index}")
	Contains(t, s.command("health").exits(1).stderr.String(), "no shipper runs on the data directory "+data)
	s.process = s.command("run")
	Eventually(t, "it is ready", func() bool { return s.command("health --ready").wait() == 0 })
	s.command("health").exits(0)

	_, err := nats.Connect(listen)
	Fails(t, err, "Authorization Violation")
	told := produce(t, "nats://s3cret@"+listen, "-n 3").exits(0).lines()
	s.caughtUp()
	Equal(t, "the index", labels(s.indexed()), told)
	Equal(t, "the archive", labels(Archived(filepath.Join(data, "kept"))), told)
	Equal(t, "the admin token", []int{s.asks(givenToken), s.asks("another-token-of-that-length")}, []int{http.StatusOK, http.StatusUnauthorized})
	s.command("status").exits(0)
	Contains(t, s.command("token revoke admin").exits(1).stderr.String(), "change it there")
	s.signal(syscall.SIGHUP)
	s.stderr.Await(t, "the configuration is reloaded")
	s.stop()
	Equal(t, "files in the working directory", len(Must(os.ReadDir(s.dir))), 0)
	Lacks(t, s.stderr.String()+fmt.Sprint(Must(filepath.Glob(data+"/*"))), givenToken, "admin.token")

	s.with("SLOGTRAIL_CONFIG_YAML=sinks: [{name: a, type: jsonl}]\nhttp: {lisen: x}", "SLOGTRAIL_ADMIN_TOKEN=short")
	Contains(t, s.command("run").exits(2).stderr.String(), "SLOGTRAIL_CONFIG_YAML:2: http.lisen", "SLOGTRAIL_ADMIN_TOKEN: expected at least 16")
	s.command("health").exits(1)
}

func TestHealthTellsAliveFromReady(t *testing.T) {
	t.Parallel()
	cert := NewCert(t, "audit.example")
	s := newSite(t, "nats://"+FreeAddr(t), fmt.Sprintf("http: {tls: {cert: %q, key: %q}}", cert.File, cert.KeyFile)).begin()
	Eventually(t, "it is alive", func() bool { return s.command("health").wait() == 0 })
	Contains(t, s.command("health --ready").exits(1).stderr.String(), "NATS is unreachable")
	s.kill()
	s.command("health").exits(1)
}

func TestAnAdminTokenFollowsItsSecret(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "http: {admin_token: ${file:secret}}")
	s.write("secret", givenToken+"\n")
	Equal(t, "the first", s.up().asks(givenToken), http.StatusOK)
	s.write("secret", "")
	s.stderr.Await(t, "count only after a restart")
	Equal(t, "while the file is empty", []int{s.asks(givenToken), s.asks("")}, []int{http.StatusOK, http.StatusUnauthorized})
	s.write("secret", "the-next-admin-token")
	Eventually(t, "the next counts", func() bool { return s.asks("the-next-admin-token") == http.StatusOK })
	Equal(t, "the first, afterwards", s.asks(givenToken), http.StatusUnauthorized)
}

// filesBelow returns the regular files that it can see, without the directories that lead to them.
func filesBelow(dir string) (names []string) {
	_ = filepath.WalkDir(dir, func(_ string, e fs.DirEntry, err error) error {
		if err == nil && e.Type().IsRegular() {
			names = append(names, e.Name())
		}
		return nil
	})
	return distinct(names)
}

func TestInteropTheImage(t *testing.T) {
	t.Parallel()
	buildah := Program(t, "buildah", "buildah")
	storage := t.TempDir()
	conf := filepath.Join(storage, "storage.conf")
	Check(t, os.WriteFile(conf, fmt.Appendf(nil, "[storage]\ndriver = \"vfs\"\ngraphroot = %q\nrunroot = %q\n", storage+"/root", storage+"/run"), 0o600))
	host := launch{dir: "..", env: []string{"CONTAINERS_STORAGE_CONF=" + conf, "BUILDAH_ISOLATION=chroot"}}
	host.run(t, "make", "image", "ENGINE="+buildah, "IMAGE=slogtrail:test", "VERSION=v9.9.9", "DIST="+t.TempDir())
	Equal(t, "the image's files", filesBelow(storage+"/root/vfs"), []string{"ca-certificates.crt", "slogtrail"})
	config := gjson.Get(host.run(t, buildah, "inspect", "--type", "image", "slogtrail:test"), "Docker.config")
	words := func(key string) (all []string) {
		for _, word := range config.Get(key).Array() {
			all = append(all, word.Str)
		}
		return all
	}
	check := words("Healthcheck.Test")
	Equal(t, "the user, and how the health check is run", []string{config.Get("User").Str, check[0]}, []string{"65532:65532", "CMD"})

	container := host.run(t, buildah, "from", "slogtrail:test")
	t.Cleanup(func() { host.start(t, buildah, "rm", container).wait() })
	s, volume, store := newSite(t, "", ""), t.TempDir(), s3test.New(t).NewBucket("audit", true)
	Check(t, os.Chmod(volume, 0o777))
	inside := func(command ...string) *process {
		args := []string{"run", "--volume", volume + ":/var/lib/slogtrail"}
		for _, variable := range append(store.Env(), "SLOGTRAIL_HTTP="+s.http, "SLOGTRAIL_NATS_LISTEN="+s.flags[1],
			"SLOGTRAIL_CONFIG_YAML=sinks: [{name: archive, type: jsonl}, {name: index, type: index}, "+coldSink("data/archive.key")+"]") {
			args = append(args, "--env", variable)
		}
		return host.start(t, buildah, slices.Concat(args, []string{container, "--"}, command)...)
	}
	Contains(t, inside("slogtrail", "version").exits(0).stdout.String(), "v9.9.9")
	inside(check[1:]...).exits(1)
	before := filesBelow(storage + "/root/vfs")
	s.process = inside(append(words("Entrypoint"), words("Cmd")...)...)
	t.Cleanup(func() { // buildah then kills its child, which it cannot do if it is killed itself
		s.signal(syscall.SIGTERM)
		s.wait()
	})
	s.awaitPage("/readyz", "ok")
	inside(check[1:]...).exits(0)

	told := produce(t, s.natsURL(), "-n 100").exits(0).lines()
	s.caughtUp()
	Equal(t, "a query", labels(inside("slogtrail", "query", "--asc", "--limit", "0").exits(0).lines()), told)
	inside("slogtrail", "verify", store.URL, "--key", "data/archive.pub").exits(0)
	Equal(t, "files outside the volume", filesBelow(storage+"/root/vfs"), before)
	if os.Geteuid() == 0 { // else the container's users are mapped to others
		Equal(t, "who wrote", Must(os.Stat(volume+"/data")).Sys().(*syscall.Stat_t).Uid, 65532)
	}
	Lacks(t, s.stderr.String(), "ERROR", "others can")
}

// emulated builds a program for Linux on arm64, and returns a script that runs it.
func emulated(t *testing.T, qemu, path string) string {
	program := filepath.Join(t.TempDir(), filepath.Base(path))
	launch{env: append(likeTheOthers, "GOOS=linux", "GOARCH=arm64")}.run(t, "go", "build", "-o", program, path)
	Check(t, os.WriteFile(program+".sh", fmt.Appendf(nil, "#!/bin/sh\nexec %q %q \"$@\"\n", qemu, program), 0o700))
	return program + ".sh"
}

func TestInteropMainJobOnARM64(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		t.Skip("qemu-user runs only on Linux")
	}
	qemu := Program(t, "qemu-user", "qemu-aarch64", "qemu-aarch64-static")
	store, h := s3test.New(t).NewBucket("audit", true), newHook(t)
	s := newSite(t, "", strings.Replace(allSinks(h), "[", "["+coldSink("slogtrail-data/archive.key")+", ", 1)).with(store.Env()...)
	s.program = emulated(t, qemu, "../cmd/slogtrail")
	Contains(t, s.command("version").exits(0).stdout.String(), "linux/arm64")
	s.up()
	told := s.start(t, emulated(t, qemu, "./producer"), "-nats", s.natsURL(), "-spool", "spool", "-n", "500").exits(0).lines()
	s.caughtUp()
	Equal(t, "the index", labels(s.indexed()), told)
	s.stop()
	for sink, events := range map[string][]string{"the archive": s.archived(), "the bucket": store.Events(), "the webhook": h.got()} {
		Equal(t, sink, labels(events), told)
	}
	s.command(verifyArchive).exits(0)
	s.program = binary("slogtrail")
	s.command("verify --key slogtrail-data/archive.pub " + store.URL).exits(0)
}
