"""What the owner pays and is paid in each slot: the signal, or an estimate, plus the tariff."""

from array import array

from loadstone._viper import SIGN, const, micropython, ptr8, ptr32
from loadstone.control.localtime import month_of, to_local
from loadstone.units import SLOTS, UNSET, integers

if False:  # typing only
    from typing import Any
    from typing import Any as object

# With no price ever seen, any flat guess will do, as long as it is not free.
_FIRST_GUESS = const(10000)
# An estimate costs a little extra, so that a known price wins a tie.
_DOUBT = const(300)
_MOST = const(4000000)


class Tariff:
    def __init__(self, config: "dict[str, Any]") -> None:
        tariff = config["tariff"]
        self.zone = array("i", config["zone"])
        self.spot = tariff["spot"]
        fixed = tariff["export_fixed"]
        export = (tariff["export_add"], tariff["export_permille"]) if fixed is None else (fixed, 0)
        # Four terms, then five numbers a band.
        terms = [tariff["add"], tariff["vat_permille"], export[0], export[1]]
        self.terms = array("i", sum(tariff["bands"], terms))
        # The usual spot price in each local hour.
        self.saved = integers(24, UNSET)
        # Each slot's local hour, plus 24 at weekends: the index of everything that is learned.
        self.hours = bytearray(SLOTS)

    def learn(self, price: int) -> None:
        """Take in the spot price of the current slot."""
        hour = self.hours[0] % 24
        usual = self.saved[hour]
        if price != UNSET:
            self.saved[hour] = price if usual == UNSET else usual + (price - usual) // 12

    @micropython.viper
    def fill(self, site: object, signal: object, first_slot: int) -> int:
        """Set the site's prices. Returns how many slots from now are not estimates."""
        sign = int(SIGN) << 31
        unset = int(UNSET)
        slots = int(SLOTS)
        prices = ptr32(signal.price)
        exports = signal.export_price
        targets = signal.target_w
        buy = ptr32(site.buy)
        sell = ptr32(site.sell)
        usual = ptr32(self.saved)
        hours = ptr8(self.hours)
        terms = ptr32(self.terms)
        term_count = int(len(self.terms))
        zone = self.zone
        follows_spot = bool(self.spot)

        total = 0
        count = 0
        for slot in range(slots):
            price = (prices[slot] ^ sign) - sign
            if price != unset:
                total += price
                count += 1
        mean = total // count if count else _FIRST_GUESS

        known = slots
        for slot in range(slots):
            local_s = int(to_local(zone, (first_slot + slot) * 900))
            weekday = local_s // 86400 % 7
            minute = local_s % 86400 // 60
            hours[slot] = minute // 60 + (24 if weekday > 4 else 0)

            spot = (prices[slot] ^ sign) - sign
            flat = False
            if not follows_spot:
                spot = 0
            elif spot == unset:
                if targets:
                    flat = (ptr32(targets)[slot] ^ sign) - sign != unset
                if not flat:
                    spot = (usual[minute // 60] ^ sign) - sign
                    if slot < known:
                        known = slot
                if spot == unset:
                    spot = mean
                spot = (spot if spot > 0 else 0) + _DOUBT

            price = spot + (terms[0] ^ sign) - sign
            if term_count > 4 and not flat:
                month = int(month_of(local_s)) % 12
                band = 4
                while band < term_count:
                    if (terms[band] >> month) & (terms[band + 1] >> weekday) & 1:
                        if terms[band + 2] <= minute and minute < terms[band + 3]:
                            price += (terms[band + 4] ^ sign) - sign
                            break
                    band += 5
            # Split products stay inside 32 bits.
            price += price // 1000 * terms[1] + price % 1000 * terms[1] // 1000
            paid = spot // 1000 * terms[3] + spot % 1000 * terms[3] // 1000
            paid += (terms[2] ^ sign) - sign
            if flat:
                # A target without prices steers by the target alone.
                paid = price
            if exports:
                if (ptr32(exports)[slot] ^ sign) - sign != unset:
                    paid = (ptr32(exports)[slot] ^ sign) - sign
            buy[slot] = _MOST if price > _MOST else (price if price > 0 - _MOST else 0 - _MOST)
            sell[slot] = _MOST if paid > _MOST else (paid if paid > 0 - _MOST else 0 - _MOST)
        return known
