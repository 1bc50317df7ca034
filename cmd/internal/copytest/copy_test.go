package copytest

import "testing"

func TestEveryDecisionIsTheSameAfterACopy(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	Pairs(t, Kinds(t), Kinds(t))
}

func TestEachDestination(t *testing.T) {
	t.Parallel()
	Each(t, Kinds(t))
}

func TestCluster(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	cluster := []Kind{Cluster(t)}
	others := Kinds(t)
	Pairs(t, cluster, append(others, Cluster(t)))
	Pairs(t, others, cluster)
	Each(t, cluster)
}
