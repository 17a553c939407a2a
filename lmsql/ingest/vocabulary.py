"""The words that exports use in their headers.

A build finds a column by `USUAL_HEADERS` alone. Adding to those of a released column would change
how existing projects read their files, so new words go in the roles below. `init` checks a role's
candidates against their values and writes its choice into the project.
"""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache

from lmsql.ingest.cells import fold


@lru_cache(maxsize=4096)
def header_key(header: str) -> str:
    """What is left of a header without case, accents, spaces and punctuation.

    >>> header_key(" Product-ID ")
    'productid'
    """
    return "".join(filter(str.isalnum, fold(header))) or header


@lru_cache(maxsize=4096)
def words_of(text: str) -> tuple[str, ...]:
    """
    >>> words_of("Order Lines/QtyOrdered2")
    ('order', 'lines', 'qty', 'ordered', '2')
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    return tuple(re.findall(r"[^\W\d_]+|\d+", fold(spaced)))


@dataclass(frozen=True)
class Role:
    """How a header shows what its column is. Each list is of words, best first."""

    whole: str = ""
    """Whole headers."""
    words: str = ""
    """Words within a header. A long one may also end a compound, as in Verkaufsmenge."""
    unless: str = ""
    """Words that rule out a header that is not known whole."""

    def rank(self, header: str) -> int | None:
        """Lower is likelier, and None is no match."""
        whole, words, unless = self._lists
        if (key := header_key(header)) in whole:
            return whole.index(key)
        if any(_has(header, word) for word in unless):
            return None
        hits = (place for place, word in enumerate(words) if _has(header, word))
        first = next(hits, None)
        return None if first is None else 1_000 + 10 * first + min(len(words_of(header)), 9)

    def fits(self, header: str) -> bool:
        return self.rank(header) is not None

    @cached_property
    def _lists(self) -> list[list[str]]:
        return [fold(text).split() for text in (self.whole, self.words, self.unless)]


def _has(header: str, word: str) -> bool:
    if word >= "\u2e80":  # scripts that are written without spaces
        return word in fold(header)
    return any(own == word or (len(word) > 4 and own.endswith(word)) for own in words_of(header))


_DATE = (
    "datetime timestamp date datum fecha data day weekstart weekstartdate weekenddate week month"
)
_START = "from start startdate starts validfromdate fromdate effectivefrom effectivedate gultigab"
TIME_OF_DAY = "time timeofday saletime transactiontime ordertime uhrzeit zeit heure hora ora tijd"
USUAL_MARKETS = (
    "storeid store storecode storeno storenumber storenum storenbr storename shopid shop branch "
    "outlet locationid location site market filiale magasin tienda negozio loja winkel"
)
USUAL_CATEGORIES = "categoryid category productcategory kategorie warengruppe categorie categoria"
COUNT_WORDS = "sales amount sold volume count"
"""Each could be units or money."""
_STOCK = (
    "closingstock openingstock stockonhand qtyonhand quantityonhand onhandqty onhandquantity "
    "unitsonhand soh stock stocklevel stockqty stockquantity inventory inventorylevel "
    "inventoryquantity closinginventory openinginventory endinginventory beginninginventory "
    "bestand lagerbestand endbestand anfangsbestand existencias giacenza estoque voorraad labst qoh"
)
_SUPPLIER = (
    "suppliercode supplierno suppliernumber vendorid vendorcode vendorno vendornumber supplier "
    "lieferant fournisseur proveedor fornitore fornecedor leverancier suppliername vendorname"
)
# Best first. A key with a dot holds for that source only.
USUAL_HEADERS = {
    "sold_at": "solddate soldon saledate salesdate dateofsale transactiontimestamp "
    "transactiondatetime transactiondate orderdate ordertimestamp invoicedate purchasedate "
    f"bookingdate bookedat orderedat verkaufsdatum datedevente {_DATE} createdat ts dt "
    + TIME_OF_DAY,
    "product_id": "sku skuid productcode productno productnumber itemid itemcode itemno itemnumber "
    "itemnbr stockcode articleid articleno articlenumber artikelnummer artikelnr upc ean gtin "
    "barcode plu product item article artikel produkt produit producto articulo prodotto produto "
    "productname itemname",
    "quantity": "qty units unitssold quantitysold qtysold soldqty soldquantity salesqty "
    "salesquantity salesunits unitsales orderqty orderquantity quantityordered itemssold pieces "
    "pcs menge anzahl stuck stuckzahl quantite qte cantidad unidades quantita quantidade aantal "
    "antal ilosc",
    "price": "unitprice priceperunit priceeach sellprice sellingprice saleprice salesprice "
    "itemprice shelfprice einzelpreis stuckpreis preis prixunitaire prix preciounitario precio "
    "prezzo preco prijs pris cena",
    "revenue": "salesvalue salesamount netsales linetotal lineamount totalprice totalamount "
    "turnover spend umsatz betrag montant importe omzet",
    "valid_from": f"{_START} {_DATE}",
    "valid_to": "to end enddate ends until validuntil validtodate todate effectiveto gultigbis",
    "available": "isavailable availability instock onshelf verfugbar disponible",
    "date": f"calendardate {_DATE}",
    "competitor_id": "competitor competitorname rival rivalid",
    "lost_share_low": "low lostsharemin lostshare",
    "lost_share_high": "high lostsharemax lostshare",
    "scenario": "scenarioid scenarioname",
    "group_id": "group",
    "counted_at": f"countdate stockdate snapshotdate inventorydate asof asofdate {_DATE} dt",
    "stock.on_hand": f"{_STOCK} quantity qty units count menge",
    "on_order": "qtyonorder quantityonorder onorderqty unitsonorder incoming intransit",
    "store_id": f"{USUAL_MARKETS} id",
    "products.name": "productname itemname description itemdescription productdescription title "
    "bezeichnung libelle designation nom nombre descripcion nome descrizione naam omschrijving",
    "stores.name": "storename shopname branchname locationname description nom nombre nome naam",
    "category": "productcategory categoryname itemcategory " + USUAL_CATEGORIES,
    "brand": "brandname manufacturer marke hersteller marque marca merk vendor",
    "cost": "unitcost costprice costperitem costperunit purchaseprice standardcost einkaufspreis "
    "prixdachat costo coste custo inkoopprijs",
    "pack_size": "casepack casesize caseqty unitspercase unitsperpack ordermultiple",
    "lead_time_days": "leadtime leaddays lieferzeit",
    "expires_at": "expirydate expiry expires expirationdate expiration expdate bestbefore "
    "bestbeforedate useby usebydate sellby mhd verfallsdatum dlc caducidad scadenza tht",
    "open_orders.quantity": "outstanding outstandingqty outstandingquantity qtyoutstanding openqty "
    "openquantity qtyopen remaining remainingqty remainingquantity qtytoreceive pendingqty "
    "offenemenge restmenge onorder qtyonorder orderedqty qtyordered orderedquantity orderqty "
    "orderquantity quantityordered ordered bestellmenge qty units menge quantite cantidad quantita "
    "quantidade aantal",
    "due_at": "due duedate deliverydate expecteddeliverydate expecteddelivery expecteddate "
    "expected expectedat expectedarrival expectedreceiptdate eta arrivaldate arrival promiseddate "
    "scheduleddate requiredby delivery lieferdatum liefertermin datedelivraison fechadeentrega",
    "ordered_at": "orderdate orderedon dateordered podate placedat placedon bestelldatum "
    "datedecommande fechadepedido",
    "supplier_id": _SUPPLIER,
    "suppliers.supplier_id": f"{_SUPPLIER} vendor id code name",
    "open_orders.supplier_id": f"{_SUPPLIER} vendor",
    "suppliers.name": "suppliername vendorname company companyname nom nombre nome naam",
    "order_days": "orderday orderingdays orderon bestelltage",
    "delivery_days": "deliveryday deliverson liefertage",
    "min_order_value": "minimumordervalue minorderamount minimumorderamount minvalue mov "
    "mindestbestellwert",
    "min_order_units": "minimumorderunits minunits minorderqty minorderquantity "
    "minimumorderquantity moq",
    "products.price": "sellprice sellingprice salesprice retailprice shelfprice listprice "
    "unitprice itemprice verkaufspreis preis prixdevente prix precio prezzo preco prijs pris cena",
    "shelf_life_days": "shelflife haltbarkeit",
    "min_order_quantity": "moq minorderqty minimumorderqty minimumorderquantity "
    "mindestbestellmenge",
    "min_stock": "minimumstock minstocklevel mindestbestand",
    "max_stock": "maximumstock maxstocklevel hochstbestand",
    "replaces": "replacessku replacesproduct predecessor supersedes vorganger",
    "status": "productstatus itemstatus lifecycle lifecyclestatus",
    "demand_factor": "factor multiplier",
    "order_quantity": "orderqty",
    "note": "notes comment comments reason remark",
}

_PEOPLE = "customer client billing shipping ship vendor supplier employee staff user kunde cliente"
_MONEY = "price cost amount value total tax discount preis betrag prix precio montant importe"
_KINDS = "category categories type group class family department kategorie gruppe categoria"
_CALENDAR = "date time day days week month year datum fecha"

PRODUCT = Role(
    USUAL_HEADERS["product_id"] + " uniqueid seriesid matnr material asin isbn ref reference "
    "part partno partnumber",
    "sku upc ean gtin barcode plu artikelnummer material product item article artikel produkt "
    "produit producto articulo prodotto produto variant model vare varenummer tuote towar urun "
    "zbozi meal dish товар артикул 商品 品番 상품",
    f"{_MONEY} {_KINDS} {_CALENDAR} quantity qty cnt count units sold sales status weight size "
    "brand stock menge cantidad quantite rating 数 単価 单价",
)
PRODUCT_NAME = Role(
    "productname itemname lineitemname producttitle item product description itemdescription "
    "productdescription productdetail artikelbezeichnung artikelname bezeichnung artikel produkt "
    "libelle designation produit article descripcion producto articulo descrizione prodotto "
    "descricao produto omschrijving maktx arktx 商品名"
)
MARKET = Role(
    USUAL_MARKETS + " werks lgort",
    "store shop branch outlet location filiale magasin boutique tienda sucursal negozio loja "
    "winkel filiaal butik sklep myymala magaza standort plant werk warehouse center restaurant "
    "магазин 店舗 门店 매장",
    f"{_PEOPLE} {_MONEY} {_KINDS} {_CALENDAR} quantity qty sales size area city state address "
    "manager format cluster stock flag",
)
CATEGORY = Role(
    USUAL_CATEGORIES + " matkl",
    "category categories subcategory kategorie warengruppe artikelgruppe produktgruppe categorie "
    "categoria kategori kategoria dept department family famille familia rayon reparto cat "
    "commodity категория 分类 类别 カテゴリ",
    f"{_PEOPLE} {_MONEY} payment age size",
)
KIND_OF_PRODUCT = Role("producttype itemtype productgroup itemgroup productline productclass class")
DATE = Role(
    USUAL_HEADERS["sold_at"] + " postingdate businessdate ds budat fkdat period periode yearweek",
    "date datum fecha data dato paiva pvm tarih timestamp datetime created completed paid week "
    "woche kw semaine semana month monat mois mes quarter period time дата 日期 日付 날짜",
    "ship shipped shipping delivery due update updated modified cancel cancelled canceled birth "
    "expiry expiration refund refunded return zone lieferdatum",
)
QUANTITY = Role(
    USUAL_HEADERS["quantity"] + " fkimg kwmeng lfimg itemcntday numorders numsold",
    "quantity qty units menge anzahl stuck stk quantite qte cantidad cant unidades quantita qta "
    "quantidade qtd qtde aantal antal antall ilosc kpl maara adet miktar mnozstvi pocet pieces pcs "
    "количество кол 数量 销量 個数 点数 수량",
    f"{_MONEY} stock hand inventory available remaining returned return refunded refund in "
    "cancelled canceled pack case per measure reorder min max received forecast bestand balance",
)
UNITS_OR_MONEY = Role(
    f"{COUNT_WORDS} y demand value target",
    "sales sale sold demand volume cnt absatz verkauf verkauft ventes vendu ventas vendite vendas "
    "verkoop продажи",
    "id no nr number code date time tax price cost person rep channel type order region forecast",
)
PRICE = Role(
    USUAL_HEADERS["price"] + " price netpr rate",
    "price preis prix precio prezzo preco prijs pris cena hinta fiyat unitario unitaire "
    "цена 单价 単価 价格 단가",
    "total subtotal cost purchase compare base list original regular competitor shipping tax "
    "discount point wrap extended einkaufspreis gesamtpreis",
)
REVENUE = Role(
    "netsales productnetrevenue netrevenue netamount " + USUAL_HEADERS["revenue"] + " netwr",
    "revenue turnover umsatz erlos omzet sales subtotal total amount value extended gesamtpreis "
    "betrag nettowert summe montant importe importo totale totaal valor bedrag belopp wartosc "
    "сумма выручка 金额 金額 売上 금액",
    "cost tax vat discount discounts shipping refund refunded tip fee quantity qty units weight "
    "profit margin id no balance valuation change stock inventory",
)
BASKET = Role(
    "basketid basket receiptid receiptno receiptnumber receipt transactionid transactionno "
    "transactionnumber transaction orderid orderno ordernumber orderreference orderref order "
    "amazonorderid invoiceid invoiceno invoicenumber invoice documentno ticketid ticketno "
    "ticketnumber ticket billno checkid saleid salesorder bon bonnummer bonnr belegnummer beleg "
    "bestellnummer rechnungsnummer commande numerodecommande facture pedido factura scontrino vbeln"
)
TILL = Role(
    "pos posid posname till tillid tillno tillnumber register registerid registerno registername "
    "terminal terminalid lane device devicename checkout kasse kassennr caisse caja cassa kassa "
    "channel saleschannel bin binlocation storagelocation lagerort area zone"
)
STOCK = Role(
    f"onhand {_STOCK}",
    "hand stock inventory bestand existencias giacenza estoque voorraad остаток 库存 在庫",
    f"{_MONEY} {_CALENDAR} code id no out status safety min max reorder received hour cnt",
)
ON_ORDER = Role(
    "onorder orderedqty qtyordered quantityordered orderedquantity ordered onpo qtyonpo openpo "
    "openpoqty openorders inbound expected duein bestellt bestellbestand "
    + USUAL_HEADERS["on_order"],
    "ordered order po incoming inbound transit purchase bestellt commande pedido ordinato besteld",
    f"{_MONEY} {_CALENDAR} reorder re point level min max minimum maximum multiple id no number "
    "sales customer back last suggested economic",
)
IN_STOCK = Role("available isinstock stockstatus " + USUAL_HEADERS["available"])
OUT_OF_STOCK = Role(
    "outofstock oos stockout soldout unavailable isoutofstock issoldout outofstockflag nostock",
    "stockout oos soldout unavailable ausverkauft rupture agotado esaurito uitverkocht 缺货 欠品",
    "cnt count hours days",
)
CLOSING = Role(
    "endbestand schlussbestand eindvoorraad closingstock endinginventory",
    "closing close ending end eod after remaining final finale fin cloture cierre 期末",
)
OPENING = Role(
    "anfangsbestand beginvoorraad openingstock beginninginventory",
    "opening open beginning begin start starting bod before initial inicial iniziale 期初",
)
PERIOD_END = Role(
    "we wedate weekenddate weekendingdate weekending periodend periodending monthend wochenende",
    "ending end ended ends fin fine fim bis ende einde",
)
PROMOTION = Role(
    "feature featured display ondisplay promo promotion onpromo onpromotion ispromo ispromotion "
    "promoflag promotionflag promoted leaflet flyer mailer aktion werbung promocion promozione "
    "promocao actie emailerforpromotion homepagefeatured"
)
CURRENCY = Role(
    "currency currencycode ordercurrency wahrung devise moneda valuta moeda waers waerk"
)

TIME_PARTS = {
    "year": Role(words="year yr jahr annee an ano anno jaar ar rok gjahr год 年", unless="week"),
    "quarter": Role("q", "quarter qtr quartal trimestre kwartaal"),
    "month": Role("mo", "month mon monat mois mes mese maand manad месяц 月", "day"),
    "week": Role(
        "weekofyear yearweek",
        "week wk woche kw cw semaine semana settimana vecka uge uke tydzien неделя 周 週",
        "day",
    ),
    "period": Role("p", "period periode periodo"),
    "day": Role("dayofmonth d", "day tag jour dia giorno dag день 日", "week year"),
    "hour": Role("hourofday h", "hour hr stunde heure hora ora uur час 时 時"),
    "minute": Role("minute min minuto"),
}
