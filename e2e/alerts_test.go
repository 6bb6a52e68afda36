package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	. "github.com/slogtrail/slogtrail/internal/testkit"
)

// alertCases has series in promtool's notation, one value a minute, and the alerts that fire at minute 30.
var alertCases = map[string]struct {
	series map[string]string
	firing []string
}{
	"all is well": {series: map[string]string{
		`up`: "1x30", `slogtrail_sink_ok`: "1x30", `slogtrail_stream_ok`: "1x30", `slogtrail_sink_gaps_total`: "0x30",
		`up{job="other",instance="x"}`: "0x30",
	}},
	"a gap long ago": {series: map[string]string{`slogtrail_sink_gaps_total`: "1x30", `process_start_time_seconds`: "0x30"}},
	"a gap":          {map[string]string{`slogtrail_sink_gaps_total`: "0x25 1x4"}, []string{"AuditSinkMissedEvents"}},
	"a gap at the first start": {
		map[string]string{`slogtrail_sink_gaps_total`: "_x26 1x4"}, []string{"AuditSinkMissedEvents"},
	},
	"a gap at a restart, as at the one before": {
		map[string]string{`slogtrail_sink_gaps_total`: "1x30", `process_start_time_seconds`: "0x25 1560x4"}, []string{"AuditSinkMissedEvents"},
	},
	"the only shipper is dead": {
		map[string]string{`slogtrail_ready`: "1x20 stale", `up`: "1x20 0x9"}, []string{"AuditShipperDown", "AuditShipperNotReady"},
	},
	"one of two is dead": {
		map[string]string{`slogtrail_ready{job="s",instance="b"}`: "1x20 stale", `up{job="s",instance="b"}`: "1x20 0x9"}, []string{"AuditShipperDown"},
	},
	"one of two has left": {map[string]string{`slogtrail_ready{job="s",instance="b"}`: "1x20 stale"}, []string{"AuditShipperDown"}},
	"one of two has another address": {
		series: map[string]string{`slogtrail_ready{job="s",instance="b"}`: "1x20 stale", `slogtrail_ready{job="s",instance="c"}`: "_x22 1x8"},
	},
	"a sink never attached": {map[string]string{`slogtrail_sink_ok`: "0x30", `slogtrail_sink_stuck`: "0x30"}, []string{"AuditSinkNotOK"}},
	"a sink is stuck": {
		map[string]string{`slogtrail_sink_ok`: "0x30", `slogtrail_sink_stuck`: "1x30", `slogtrail_sink_oldest_age_seconds`: "90000x30", `slogtrail_sink_dead_letters`: "1x30"},
		[]string{"AuditDeadLetters", "AuditSinkFarBehind", "AuditSinkStuck"},
	},
	"the stream is full": {
		map[string]string{`slogtrail_stream_ok`: "0x30", `slogtrail_stream_nearly_full`: "1x30", `slogaudit_oldest_queued_age_seconds`: "0+60x30"},
		[]string{"AuditEventsWaiting", "AuditStreamNearlyFull", "AuditStreamRefusesEvents"},
	},
	"a reload failed": {map[string]string{`slogtrail_reload_failed`: "0x20 1x9"}, []string{"AuditReloadFailed"}},
	"an application starts badly": {
		map[string]string{
			`slogaudit_dropped_total`: "_x26 5x4", `slogaudit_invalid_total`: "_x26 1x4", `slogaudit_unclassified_total`: "_x26 1x4", `slogaudit_unspooled_total`: "0+5x30",
		},
		[]string{"AuditEventsDropped", "AuditEventsInvalid", "AuditEventsOnlyInMemory", "AuditEventsUnclassified"},
	},
	"the archive was touched": {
		map[string]string{`slogtrail_archive_integrity_faults_total`: "1x30", `slogtrail_archive_verification_faults`: "1x30"},
		[]string{"AuditArchiveDisturbed", "AuditArchiveFailsVerification"},
	},
}

// promtoolTest writes one case. Beside its own series it has a shipper that is ready.
func promtoolTest(name string, series map[string]string, minute int, firing []string) string {
	var text strings.Builder
	fmt.Fprintf(&text, "- name: %q\n  interval: 1m\n  input_series:\n", name)
	add := func(metric, values string) {
		if !strings.Contains(metric, "{") {
			metric += `{job="s",instance="a"}`
		}
		fmt.Fprintf(&text, "  - {series: %q, values: %q}\n", metric, values)
	}
	if series["slogtrail_ready"] == "" {
		add("slogtrail_ready", fmt.Sprint("1x", minute))
	}
	for metric, values := range series {
		add(metric, values)
	}
	var samples []string
	for _, alert := range firing {
		samples = append(samples, fmt.Sprintf(`{labels: '{alertname="%s"}', value: 1}`, alert))
	}
	fmt.Fprintf(&text, "  promql_expr_test:\n  - {expr: 'group by (alertname) (ALERTS{alertstate=\"firing\"})', eval_time: %dm, exp_samples: [%s]}\n",
		minute, strings.Join(samples, ", "))
	return text.String()
}

func TestInteropTheAlertRulesFireWhenTheyShould(t *testing.T) {
	t.Parallel()
	promtool := Program(t, "promtool, of Prometheus,", "promtool")
	rules := Must(filepath.Abs("../docs/alerts.yml"))
	tests := fmt.Sprintf("rule_files: [%q]\nevaluation_interval: 1m\ntests:\n", rules)
	covered := []string{"AuditArchiveNotVerified"}
	tests += promtoolTest("not verified", map[string]string{`slogtrail_archive_verified_timestamp_seconds`: "-260000x370"}, 370, covered)
	for name, c := range alertCases {
		tests += promtoolTest(name, c.series, 30, c.firing)
		covered = append(covered, c.firing...)
	}
	dir := t.TempDir()
	Check(t, os.WriteFile(filepath.Join(dir, "tests.yml"), []byte(tests), 0o600))
	launch{dir: dir}.start(t, promtool, "check", "rules", rules).exits(0)
	launch{dir: dir}.start(t, promtool, "test", "rules", "tests.yml").exits(0)

	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(string(Must(os.ReadFile(rules))), -1) {
		Equal(t, "some case fires "+alert[1], slices.Contains(covered, alert[1]), true)
	}
}
