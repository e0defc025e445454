package entente;

import jakarta.enterprise.context.Dependent;
import jakarta.enterprise.inject.Produces;
import java.net.MalformedURLException;
import java.net.URI;
import java.net.URL;
import org.eclipse.microprofile.lra.tck.TckTestBase;
import org.eclipse.microprofile.lra.tck.service.spi.LRARecoveryService;
import org.jboss.arquillian.container.test.spi.client.deployment.ApplicationArchiveProcessor;
import org.jboss.arquillian.core.spi.LoadableExtension;
import org.jboss.arquillian.test.spi.TestClass;
import org.jboss.shrinkwrap.api.Archive;
import org.jboss.shrinkwrap.api.spec.WebArchive;

/** Adds to each of the TCK's applications what it needs to run on Quarkus. */
public class Harness implements LoadableExtension, ApplicationArchiveProcessor {
    @Override
    public void register(ExtensionBuilder builder) {
        builder.service(ApplicationArchiveProcessor.class, Harness.class);
    }

    @Override
    public void process(Archive<?> archive, TestClass test) {
        archive.as(WebArchive.class)
                .addClasses(Address.class, Recovery.class, TckTestBase.class)
                .addAsServiceProvider(LRARecoveryService.class, Recovery.class);
    }

    /** Quarkus fills the tests' {@code @ArquillianResource URL} from a bean. */
    @Dependent
    public static class Address {
        @Produces
        URL url() throws MalformedURLException {
            return URI.create("http://localhost:" + Integer.getInteger("quarkus.http.test-port", 8081)).toURL();
        }
    }
}
