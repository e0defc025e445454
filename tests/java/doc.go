// Package java runs real LRA clients, and the MicroProfile LRA TCK, against the
// worker. Its tests need Java 17 and Maven, and so have a build tag:
//
//	go test -tags java -timeout 30m -v ./tests/java
package java
