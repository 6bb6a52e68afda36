package e2e

import (
	"encoding/base64"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	. "github.com/slogtrail/slogtrail/internal/testkit"
)

// TestInteropStandardWebhooksInJavaScript runs the manual's sink against the manual's receiver.
func TestInteropStandardWebhooksInJavaScript(t *testing.T) {
	t.Parallel()
	node := Program(t, "Node.js", "node")
	library := Must(filepath.Abs("../.tools/npm/node_modules"))
	if _, err := os.Stat(library); err != nil {
		Missing(t, `the standardwebhooks package, which "make interop" installs with npm,`)
	}
	page := string(Must(os.ReadFile("../docs/sinks.md")))
	address := FreeAddr(t)
	config := regexp.MustCompile("(?s)```yaml\n([^`]*signing_secrets[^`]*)```").FindStringSubmatch(page)[1]
	config = regexp.MustCompile(`url: \S+`).ReplaceAllString(config, "url: http://"+address)
	secret := func(c string) string {
		return "whsec_" + base64.StdEncoding.EncodeToString([]byte(strings.Repeat(c, 32)))
	}
	s := newSite(t, "", config)
	s.env = append(s.env, "SECRET="+secret("n"), "OLD_SECRET="+secret("o"))

	s.write("receiver.js", regexp.MustCompile("(?s)```js\n(.*?)```").FindStringSubmatch(page)[1])
	_, port, _ := strings.Cut(address, ":")
	receiver := launch{dir: s.dir, env: []string{"NODE_PATH=" + library, "PORT=" + port, "SECRET=" + secret("o")}}.start(t, node, "receiver.js")
	awaitPort(t, address)

	check := s.command("run --check --probe").exits(0)
	Equal(t, "warnings", check.stderr.String(), "")
	events := variedEvents(NewRun(), 70_000, 250_000)
	Connect(t, s.up().natsURL()).Send(events...)
	var got []string
	Eventually(t, "the receiver has the events", func() bool {
		got = Where(receiver.lines(), "action", "auth.login")
		return len(got) >= len(events)
	})
	Equal(t, "ids", Pluck(got, "id"), Pluck(events, "id"))
	Equal(t, "a message", Pluck(got[:1], "msg"), []string{otherScripts})

	for keys, warning := range map[string]string{"format: ndjson": "use format: json", "format: json\n    gzip: true": "switch gzip off"} {
		s.write("other.yaml", strings.Replace(config, "format: json", keys, 1))
		check := s.command("run --check --probe --config other.yaml").exits(1)
		Contains(t, check.stderr.String(), "warning: the sink hook signs", warning)
		Contains(t, check.stdout.String(), "hook: FAILED")
	}
}
