package entente;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.time.Duration;
import java.time.Instant;
import java.util.Set;
import java.util.concurrent.locks.LockSupport;
import org.eclipse.microprofile.lra.tck.service.spi.LRARecoveryService;

/** Tells the TCK how far an LRA has come, through the coordinator's public routes alone. */
public class Recovery implements LRARecoveryService {
    private static final HttpClient HTTP = HttpClient.newBuilder().version(HttpClient.Version.HTTP_1_1).build();
    private static final Set<String> UNDER_WAY = Set.of("Active", "Closing", "Cancelling");
    private static final Duration PATIENCE = Duration.ofSeconds(5);

    /** Some cases call this on an LRA that can't end yet, so it gives up quietly. */
    @Override
    public void waitForCallbacks(URI lra) {
        Instant limit = Instant.now().plus(PATIENCE);
        while (UNDER_WAY.contains(get(lra, lra.getPath() + "/status")) && Instant.now().isBefore(limit)) {
            LockSupport.parkNanos(Duration.ofMillis(100).toNanos());
        }
    }

    @Override
    public boolean waitForEndPhaseReplay(URI lra) {
        String base = lra.getPath().substring(0, lra.getPath().lastIndexOf('/'));
        return !get(lra, base + "/recovery").contains(lra.toASCIIString())
                && !UNDER_WAY.contains(get(lra, lra.getPath() + "/status"));
    }

    private static String get(URI lra, String path) {
        try {
            return HTTP.send(HttpRequest.newBuilder(lra.resolve(path)).build(), HttpResponse.BodyHandlers.ofString()).body();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw new IllegalStateException(e);
        }
    }
}
