import fetchKafka from '../kafka/fetch.js';
import fetchKeycloak from '../keycloak/fetch.js';
import fetchSpring from '../spring/fetch.js';

export default function fetchJourney() {
  fetchKeycloak();
  fetchKafka();
  fetchSpring();
}
