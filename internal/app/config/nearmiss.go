package config

import (
	"slices"
	"strings"
	"sync"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/schema/actions"
	"github.com/slogtrail/slogtrail/schema/actions/common"
)

// knownActions is the names that slogtrail comes with. An application may have any others.
var knownActions = sync.OnceValue(func() []string {
	own := []string{event.ActionUnclassified, event.ActionGap, event.ActionRead, event.ActionPrune, event.ActionCheckpoint, event.ActionIntegrity}
	return slices.Concat(actions.Catalog().Names(), common.Catalog().Names(), own)
})

// nearMiss returns what a filter's pattern was probably meant to be. It returns ""
// if the pattern matches a known action, or is like none.
func nearMiss(pattern string) (meant string) {
	if slices.ContainsFunc(knownActions(), func(name string) bool { return event.MatchAction(pattern, name) }) {
		return ""
	}
	// Among short names, two edits lead from anything to anything.
	nearest := 3
	if len(pattern) < 10 {
		nearest = 2
	}
	for _, name := range knownActions() {
		resource, verb, _ := strings.Cut(name, ".")
		for _, candidate := range []string{name, resource + ".*", "*." + verb} {
			if strings.Contains(candidate, "*") != strings.Contains(pattern, "*") {
				continue
			}
			if distance := edits(pattern, candidate); distance < nearest {
				meant = candidate
				nearest = distance
			}
		}
	}
	return meant
}

// edits counts the letters that must be added, removed, replaced or swapped with their neighbour to make b of a.
func edits(a, b string) int {
	// cost[i][j] is for the first i letters of a and the first j of b.
	cost := make([][]int, len(a)+1)
	for i := range cost {
		cost[i] = make([]int, len(b)+1)
		for j := range cost[i] {
			switch {
			case i == 0 || j == 0:
				cost[i][j] = i + j
			case a[i-1] == b[j-1]:
				cost[i][j] = cost[i-1][j-1]
			case i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1]:
				cost[i][j] = 1 + min(cost[i-2][j-2], cost[i-1][j], cost[i][j-1])
			default:
				cost[i][j] = 1 + min(cost[i-1][j-1], cost[i-1][j], cost[i][j-1])
			}
		}
	}
	return cost[len(a)][len(b)]
}
